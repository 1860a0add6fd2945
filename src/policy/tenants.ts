// Roles that a user has within one tenant, which a route parameter names.
import type { Request } from 'express';
import { ClaimsIdentity } from '../claims/identity';
import { ClaimsPrincipal, isSameUser } from '../claims/principal';
import { asText } from '../claims/text';
import { AuthError, kindOf } from '../support/errors';
import { after, attempt, type MaybePromise } from '../support/maybe-async';
import type { Requirement, Setting } from './context';
import {
  PermissionRequirement,
  permissionsNamedIn,
  RoleRequirement,
  rolesNamedIn,
  TenantRequirement,
  UserRequirement,
} from './requirements';

export type TenantRoles = (
  user: ClaimsPrincipal,
  tenant: string,
  req: Request,
) => MaybePromise<readonly string[] | string | null | undefined>;

class MemberRequirement extends UserRequirement {
  isMetBy(user: ClaimsPrincipal): boolean {
    return user.roles.length > 0;
  }
}

const MEMBER = new MemberRequirement('any role');

/** A demand's requirements, with each that may read roles put within its tenant, if it has one. */
export function withinTenant(
  parameter: string | undefined,
  requirements: readonly Requirement[],
): readonly Requirement[] {
  if (parameter === undefined) return requirements;
  // With no role to check, `tenant` would let every user into every tenant.
  const namesRoles = rolesNamedIn(requirements).length + permissionsNamedIn(requirements).length > 0;
  return (namesRoles ? requirements : [...requirements, MEMBER]).map((item) =>
    mayReadRoles(item) ? new TenantRequirement(parameter, item) : item,
  );
}

function mayReadRoles(item: Requirement): boolean {
  if (!(item instanceof UserRequirement)) return true;
  return item instanceof RoleRequirement || item instanceof PermissionRequirement || item === MEMBER;
}

export function missingTenant(where: string, parameter: string, known: readonly string[]): AuthError {
  return new AuthError(
    'ERR_AUTH_MISSING_TENANT',
    `${where} takes its tenant from the route parameter "${parameter}", which the path does not have. Add :${parameter} to the path or correct \`tenant\` (parameters: ${known.join(', ') || 'none'}).`,
  );
}

interface Answer {
  readonly user: ClaimsPrincipal;
  readonly tenant: string;
  readonly member: MaybePromise<ClaimsPrincipal | Error>;
}

/** Asks `tenantRoles`, and keeps what came of it for the rest of the request. */
export class Tenants {
  readonly #tenantRoles: TenantRoles;
  readonly #answers = new WeakMap<object, Answer[]>();

  constructor(tenantRoles: TenantRoles) {
    this.#tenantRoles = tenantRoles;
  }

  /** The user with only the roles that they have in the request's tenant. */
  memberOf(parameter: string, user: ClaimsPrincipal, setting: Setting): MaybePromise<ClaimsPrincipal> {
    if (!user.isAuthenticated) return user;
    const tenant = tenantIn(setting, parameter);
    const req = setting.req as Request;
    // The copies of a request that `canReach` makes share its response.
    const key = req.res ?? req;
    const answers = this.#answers.get(key) ?? [];
    this.#answers.set(key, answers);
    // Another scheme, or a sign-in, may bring another user into the same request.
    let answer = answers.find((known) => known.tenant === tenant && isSameUser(known.user, user));
    if (!answer) answers.push((answer = this.#ask(user, tenant, req)));
    return after(answer.member, (member) => {
      if (member instanceof ClaimsPrincipal) return member;
      throw member;
    });
  }

  #ask(user: ClaimsPrincipal, tenant: string, req: Request): Answer {
    const tenantRoles = this.#tenantRoles;
    const member = attempt<ClaimsPrincipal, ClaimsPrincipal | Error>(
      () => after(tenantRoles(user, tenant, req), (roles) => withOnlyRoles(user, readRoles(roles))),
      (found) => found,
      (error) => error,
    );
    return { user, tenant, member };
  }
}

function tenantIn({ params = {}, endpoint }: Setting, parameter: string): string {
  const tenant = params[parameter];
  if (typeof tenant === 'string' && tenant !== '') return tenant;
  const where = endpoint ? `${endpoint.method} ${endpoint.path}` : 'A demand';
  throw new AuthError(
    'ERR_AUTH_MISSING_TENANT',
    `${where} takes its tenant from the route parameter "${parameter}", and this request has no single value for it. Put :${parameter} in the path, neither optional nor a wildcard, or correct \`tenant\`.`,
  );
}

function readRoles(answer: unknown): string[] {
  const items: unknown[] = answer instanceof Set ? [...answer] : [answer].flat();
  return items.flatMap((item) => {
    if (item === undefined || item === null || item === '') return [];
    // `false` must not become a role, which would make its user a member.
    const role = typeof item === 'boolean' ? undefined : asText(item);
    if (role !== undefined) return role;
    throw new AuthError(
      'ERR_AUTH_INVALID_USER',
      `\`tenantRoles\` gave ${kindOf(item)} for a role. Return an array of role names, or [] for none.`,
    );
  });
}

function withOnlyRoles(
  { identities, roleTable }: ClaimsPrincipal,
  roles: readonly string[],
): ClaimsPrincipal {
  const replaced = identities.map((identity) => {
    const { id, name, claims, scheme } = identity;
    return new ClaimsIdentity({ id, name, roles, claims }, scheme, identity);
  });
  return new ClaimsPrincipal(replaced).withTable(roleTable);
}
