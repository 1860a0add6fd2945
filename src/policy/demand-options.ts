import type { Request } from 'express';
import { invalidOption, kindOf } from '../support/errors';
import type { NameList, PermissionName, PolicyName, RoleName, SchemeName } from '../support/names';
import { checkName, checkOptions, checkType, isPlainObject, nameList } from '../support/options';
import { Demand } from './marks';
import { checkPolicy, Policy } from './policy';

export interface AuthorizeOptions<
  Roles extends string = never,
  Schemes extends string = never,
  Permissions extends string = never,
> {
  policy?: PolicyName | Policy;
  /** Alternatives, as an array or a comma-separated string. */
  roles?: NameList<Roles, RoleName>;
  /** All are needed. An array or a comma-separated string. */
  permissions?: NameList<Permissions, PermissionName>;
  /** The name of a route parameter. Only the roles that `tenantRoles` gives for its value then count. */
  tenant?: string;
  /** An array or a comma-separated string. */
  schemes?: NameList<Schemes, SchemeName>;
  /** Loads what the policy is about, once params and the body are parsed. Nothing found is a 404. */
  resource?(req: Request<Record<string, string>>): unknown;
}

const OPTIONS: (keyof AuthorizeOptions)[] = [
  'policy',
  'roles',
  'permissions',
  'tenant',
  'schemes',
  'resource',
];

/** Reads the argument of `authorize()`. */
export function toDemand(given: unknown): Demand {
  if (typeof given === 'string' || given instanceof Policy) return toDemand({ policy: given });
  if (!isPlainObject(given)) {
    throw invalidOption(
      `authorize() takes nothing, a policy or its name, or { ${OPTIONS.join(', ')} }, not ${kindOf(given)}.`,
    );
  }
  checkOptions('authorize()', given, OPTIONS);
  // An undefined option is usually a misspelt constant, and would quietly weaken the demand.
  const blank = Object.keys(given).find((key) => given[key] === undefined);
  if (blank) throw invalidOption(`authorize(): \`${blank}\` is undefined. Give it a value, or leave it out.`);

  const { policy, roles, permissions, tenant, schemes, resource } = given;
  if (resource !== undefined) checkType('authorize(): `resource`', resource, 'function');
  const checkOne = typeof policy === 'string' ? checkName : checkPolicy;
  return new Demand(
    policy === undefined ? undefined : checkOne('authorize(): `policy`', policy),
    roles === undefined ? undefined : nameList('authorize(): `roles`', roles),
    schemes === undefined ? [] : nameList('authorize(): `schemes`', schemes),
    resource as Demand['loadResource'],
    permissions === undefined ? undefined : nameList('authorize(): `permissions`', permissions),
    tenant === undefined ? undefined : checkTenant(tenant),
  );
}

function checkTenant(tenant: unknown): string {
  const name = checkName('authorize(): `tenant`', tenant);
  if (!name.startsWith(':')) return name;
  throw invalidOption(
    `authorize(): \`tenant\` is a route parameter's name, with no colon. Write "${name.slice(1)}".`,
  );
}
