import { AuthError, invalidOption } from '../support/errors';
import { after, type MaybePromise } from '../support/maybe-async';
import { checkName, checkNames, checkOptional, isRecord, unique } from '../support/options';
import type { Requirement } from './context';
import { checkPolicy, policy, type Policy } from './policy';
import { rolesNamedIn } from './requirements';

export interface PolicyOptions {
  /** Named policies. Names ignore letter case. */
  policies?: Readonly<Record<string, Policy>> | undefined;
  /** What a bare `authorize()` demands. Unless set: an authenticated user. */
  defaultPolicy?: Policy | undefined;
  /** What applies where there is no marker. Unless set: nothing. */
  fallbackPolicy?: Policy | undefined;
  /** Supplies policies whose names are not in `policies`. */
  policyProvider?: ((name: string) => MaybePromise<Policy | undefined>) | undefined;
  /** Every role name that policies may use, to catch misspellings. */
  roles?: readonly string[] | undefined;
}

export const POLICY_OPTIONS: readonly (keyof PolicyOptions)[] = [
  'policies',
  'defaultPolicy',
  'fallbackPolicy',
  'policyProvider',
  'roles',
];

/** The policies of one `auth` object, and the names that they may use. */
export class Catalog {
  readonly named: readonly (readonly [string, Policy])[];
  readonly defaultPolicy: Policy;
  readonly fallbackPolicy: Policy | undefined;
  readonly #byName = new Map<string, Policy>();
  readonly #provider: PolicyOptions['policyProvider'];
  readonly #roles: readonly string[] | undefined;

  constructor(options: PolicyOptions) {
    const {
      policies = {},
      defaultPolicy = policy().requireAuthenticatedUser(),
      fallbackPolicy,
      roles,
    } = options;
    if (!isRecord(policies)) throw invalidOption('createAuth(): `policies` must map names to policies.');
    this.named = Object.entries(policies);
    for (const [name, named] of this.named) {
      const key = checkName('createAuth(): `policies`', name).toLowerCase();
      if (this.#byName.has(key)) {
        throw invalidOption(
          `createAuth(): \`policies\` has "${name}" twice, as names ignore case. Rename one.`,
        );
      }
      this.#byName.set(key, checkPolicy(`createAuth(): \`policies.${name}\``, named)).set(name, named);
    }
    this.defaultPolicy = checkPolicy('createAuth(): `defaultPolicy`', defaultPolicy);
    this.fallbackPolicy =
      fallbackPolicy === undefined
        ? undefined
        : checkPolicy('createAuth(): `fallbackPolicy`', fallbackPolicy);
    checkOptional('createAuth(): `policyProvider`', options.policyProvider, 'function');
    this.#provider = options.policyProvider;
    this.#roles = roles === undefined ? undefined : checkNames('createAuth(): `roles`', roles);
  }

  /** The policy by that name, if there is one. */
  find(name: string): MaybePromise<Policy | undefined> {
    const known = this.#byName.get(name) ?? this.#byName.get(name.toLowerCase());
    if (known) return known;
    return after(this.#provider?.(name), (provided: unknown) =>
      provided === undefined || provided === null
        ? undefined
        : checkPolicy(`policyProvider("${name}")`, provided),
    );
  }

  /** The policy that a caller of `where` asks about, with its mistakes thrown. */
  resolve(where: string, given: unknown): MaybePromise<Policy> {
    if (typeof given !== 'string') return this.#withKnownRoles(where, checkPolicy(where, given));
    return after(this.find(given), (found) => {
      if (!found) throw this.unknownPolicy(where, given);
      return this.#withKnownRoles(where, found);
    });
  }

  unknownPolicy(where: string, name: string): AuthError {
    const known = this.named.map(([key]) => key).join(', ') || 'none';
    return new AuthError(
      'ERR_AUTH_UNKNOWN_POLICY',
      `${where} names the unknown policy "${name}". Add it to \`policies\` or correct the name (known: ${known}).`,
    );
  }

  unknownRoles(where: string, requirements: readonly Requirement[]): AuthError[] {
    const known = this.#roles;
    if (!known) return [];
    return unique(rolesNamedIn(requirements))
      .filter((role) => !known.includes(role))
      .map(
        (role) =>
          new AuthError(
            'ERR_AUTH_UNKNOWN_ROLE',
            `${where} names the unknown role "${role}". Add it to \`roles\` or correct the name (known: ${known.join(', ')}).`,
          ),
      );
  }

  #withKnownRoles(where: string, found: Policy): Policy {
    const mistake = this.#roles && this.unknownRoles(where, found.requirements)[0];
    if (mistake) throw mistake;
    return found;
  }
}
