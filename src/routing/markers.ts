import type { NextFunction, Request } from 'express';
import { toDemand, type AuthorizeOptions } from '../policy/demand-options';
import { Misuse, Waiver, type Mark, type Placed } from '../policy/marks';
import type { Policy } from '../policy/policy';
import { AuthError } from '../support/errors';
import type { PolicyName } from '../support/names';
import { checkArgumentCount, isRecord } from '../support/options';
import { findRecord } from '../support/request-record';
import { tag } from '../express/tags';

/** Middleware that only marks. Its loose request type leaves a route's own parameter types alone. */
export type Marker = (req: unknown, res: unknown, next: NextFunction) => void;

/** What a marker needs of a request's escort, when Express calls it out of the package's sight. */
export interface MarkerEscort {
  atHiddenMarker(placed: Placed, next: NextFunction): void;
}

export function unprecededMarker(where: string): AuthError {
  return new AuthError(
    'ERR_AUTH_MIDDLEWARE_ORDER',
    `${where} has a marker that no authorization middleware precedes. Register app.use(auth.authorization()) before it.`,
  );
}

/** A marker in plain sight never runs, since the gate on its layer knows that it has been counted. */
function toMarker(mark: Mark, name: string): Marker {
  const placed: Placed = { mark, source: 'inside another function' };
  const marker: Marker = (request, _res, next) => {
    const req = request as Request;
    const escort = findRecord(req)?.escort as MarkerEscort | undefined;
    if (escort) return escort.atHiddenMarker(placed, next);
    const route = (req.route as { path?: unknown } | undefined)?.path;
    next(unprecededMarker(typeof route === 'string' ? `The route ${req.method} ${route}` : 'A use() call'));
  };
  return tag(Object.defineProperty(marker, 'name', { value: name }), mark);
}

export function uncalled(name: string): Misuse {
  return new Misuse('ERR_AUTH_NOT_CALLED', `${name} was passed without being called. Write ${name}().`);
}

/** Express calls a factory that was passed in place of its result with (req, res, next). */
export function refuseUncalled(name: string, args: readonly unknown[]): void {
  if (!isRecord(args[0]) || typeof args[2] !== 'function') return;
  const { code, advice } = uncalled(name);
  throw new AuthError(code, advice);
}

/** Demands a policy for a route, or for what follows it in `use`. With no argument: the default policy. */
export function authorize<
  const Roles extends string = never,
  const Schemes extends string = never,
  const Permissions extends string = never,
>(...args: [] | [PolicyName | Policy | AuthorizeOptions<Roles, Schemes, Permissions>]): Marker {
  refuseUncalled('authorize', args);
  checkArgumentCount('authorize()', args, 1, 'Use one marker for each policy, or one options object.');
  return toMarker(toDemand(args.length === 0 ? {} : args[0]), 'authorize');
}

/** Cancels the fallback policy and the demands before it. */
export function allowAnonymous(...args: []): Marker {
  refuseUncalled('allowAnonymous', args);
  checkArgumentCount('allowAnonymous()', args, 0, 'It takes none.');
  return toMarker(new Waiver(), 'allowAnonymous');
}

tag(authorize, uncalled('authorize'));
tag(allowAnonymous, uncalled('allowAnonymous'));
