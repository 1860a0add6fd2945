import type { Request } from 'express';
import { invalidOption, kindOf } from '../support/errors';
import type { NameList, PolicyName, RoleName, SchemeName } from '../support/names';
import { checkName, checkOptions, checkType, isRecord, nameList } from '../support/options';
import { Demand } from './marks';
import { checkPolicy, Policy } from './policy';

export interface AuthorizeOptions<Roles extends string = never, Schemes extends string = never> {
  policy?: PolicyName | Policy;
  /** Alternatives, as an array or a comma-separated string. */
  roles?: NameList<Roles, RoleName>;
  /** An array or a comma-separated string. */
  schemes?: NameList<Schemes, SchemeName>;
  /** Loads what the policy is about, once params and the body are parsed. Nothing found is a 404. */
  resource?(req: Request<Record<string, string>>): unknown;
}

/** Reads the argument of `authorize()`. */
export function toDemand(given: unknown): Demand {
  if (typeof given === 'string' || given instanceof Policy) return toDemand({ policy: given });
  if (!isPlainObject(given)) {
    throw invalidOption(
      `authorize() takes nothing, a policy or its name, or { policy, roles, schemes, resource }, not ${kindOf(given)}.`,
    );
  }
  checkOptions('authorize()', given, ['policy', 'roles', 'schemes', 'resource']);
  // An undefined option is usually a misspelt constant, and would quietly weaken the demand.
  const blank = Object.keys(given).find((key) => given[key] === undefined);
  if (blank) throw invalidOption(`authorize(): \`${blank}\` is undefined. Give it a value, or leave it out.`);

  const { policy, roles, schemes, resource } = given;
  if (resource !== undefined) checkType('authorize(): `resource`', resource, 'function');
  if (typeof policy === 'string') checkName('authorize(): `policy`', policy);
  else if (policy !== undefined) checkPolicy('authorize(): `policy`', policy);
  return new Demand(
    policy as Demand['policy'],
    roles === undefined ? undefined : nameList('authorize(): `roles`', roles),
    schemes === undefined ? [] : nameList('authorize(): `schemes`', schemes),
    resource as Demand['loadResource'],
  );
}

/** Not a promise or another instance, which has no keys and would pass for `{}`. */
function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (!isRecord(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}
