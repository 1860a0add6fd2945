// Gives handlers a strategy's own record and info, for as long as that strategy's user is the request's.
import type { Request } from 'express';
import type { ClaimsPrincipal } from '../../claims/principal';
import type { SchemeContext } from '../contract';
import { asPassportRequest, recordProperty, type PassportRequest } from './request';

interface Account {
  readonly record: unknown;
  readonly info: unknown;
}

interface Accounts {
  /** A wrapper that passes no context leaves the name undefined. */
  readonly byScheme: Map<string | undefined, Account>;
  /** What the request held before one of them was shown. */
  before?: Account | undefined;
}

const accounts = new WeakMap<object, Accounts>();

export function keepAccount(req: Request, context: SchemeContext | undefined, account: Account): void {
  const known: Accounts = accounts.get(req) ?? { byScheme: new Map() };
  known.byScheme.set(context?.scheme, account);
  accounts.set(req, known);
}

/** Called when `user` becomes the request's user. The record is left out where the principal takes its place. */
export function showAccount(request: Request, user: ClaimsPrincipal, userProperty: string): void {
  const known = accounts.get(request);
  if (!known) return;
  const req = asPassportRequest(request);
  const property = recordProperty(req);
  // The first identity gives the principal its id, so only that one's record is of the same person.
  const [first] = user.identities;
  const account = first && (known.byScheme.get(first.scheme) ?? known.byScheme.get(undefined));
  const shown = account ?? known.before;
  if (!shown) return;
  const record = property === userProperty ? undefined : req[property];
  known.before = account && (known.before ?? { record, info: req.authInfo });
  if (property !== userProperty) req[property] = shown.record;
  req.authInfo = shown.info;
}

/** What Passport's session put on the request, though a strategy's record may be shown in its place. */
export function recordBeforeStrategies(req: PassportRequest): unknown {
  const before = accounts.get(req)?.before;
  return before ? before.record : req[recordProperty(req)];
}
