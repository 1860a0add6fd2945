import type { Request } from 'express';
import { ClaimsPrincipal, type User } from '../../claims/principal';
import { AuthError, toError } from '../../support/errors';
import type { MaybePromise } from '../../support/maybe-async';
import { checkOptions, checkType } from '../../support/options';
import { findRecord } from '../../support/request-record';
import { BROWSER, type BrowserScheme, type Scheme } from '../contract';
import { OriginCheck } from '../origins';
import { sendProblem } from '../problem';
import { Redirects, type RedirectOptions } from '../redirects';
import { isSocketRequest } from '../socket-request';
import type { AnyRecord } from './passport-scheme';

export interface PassportSessionSchemeOptions<Account = AnyRecord> extends RedirectOptions {
  /** Turns what `deserializeUser` gave into a user, or into undefined for nobody. */
  toUser: (record: Account, req: Request) => MaybePromise<User | null | undefined>;
  /** Other origins whose sockets the session authenticates. */
  trustedOrigins?: readonly string[] | undefined;
}

interface PassportRequest {
  session?: { passport?: { user?: unknown } };
  _userProperty?: string;
  logout?: (done: (error: unknown) => void) => void;
  [property: string]: unknown;
}

/** Adopts the user of an existing `passport.session()`. */
export function passportSessionScheme<Account = AnyRecord>(
  options: PassportSessionSchemeOptions<Account>,
): Scheme {
  checkOptions('passportSessionScheme()', options, [
    'toUser',
    'loginPath',
    'accessDeniedPath',
    'trustedOrigins',
  ]);
  const { toUser } = options;
  checkType('passportSessionScheme(): `toUser`', toUser, 'function');
  const redirects = new Redirects('passportSessionScheme()', options);
  const origins = new OriginCheck('passportSessionScheme()', options.trustedOrigins);

  const scheme: BrowserScheme = {
    [BROWSER]: { loginPath: redirects.loginPath },
    authenticate(req, _res, context) {
      // Forms are left to the app's own protection against forgery, which never sees a handshake.
      if (isSocketRequest(req) && origins.refuses(req, context)) return undefined;
      const record = sessionUser(req as unknown as PassportRequest);
      return record === undefined ? undefined : toUser(record as Account, req);
    },
    challenge(req, res) {
      if (isSocketRequest(req) && origins.isForged(req)) sendProblem(res, 403);
      else redirects.challenge(req, res);
    },
    forbid: (req, res) => redirects.forbid(req, res),
    signOut: (req) =>
      new Promise<void>((resolve, reject) => {
        const passportRequest = req as unknown as PassportRequest;
        if (!passportRequest.logout) throw outOfOrder();
        passportRequest.logout((error) => (error ? reject(toError(error)) : resolve()));
      }),
    describe: () => ({ type: 'apiKey', in: 'cookie', name: 'connect.sid' }),
  };
  return scheme;
}

function sessionUser(req: PassportRequest): unknown {
  if (!req.logout) throw outOfOrder();
  // Without this, whatever other middleware left in `req.user` would count as signed in.
  const serialized = req.session?.passport?.user;
  if (!serialized && serialized !== 0) return undefined;
  const current = req[req._userProperty ?? 'user'];
  const record =
    current === undefined || current instanceof ClaimsPrincipal ? findRecord(req)?.displacedUser : current;
  if (!record) throw outOfOrder();
  return record;
}

function outOfOrder(): AuthError {
  return new AuthError(
    'ERR_AUTH_MIDDLEWARE_ORDER',
    'passportSessionScheme() ran before Passport did. Register session() and passport.session() before auth.authentication().',
  );
}
