import type { Request, Response } from 'express';
import { NOBODY, toPrincipal, userData, type ClaimsPrincipal, type User } from '../../claims/principal';
import { InvalidCredentialsError, invalidOption } from '../../support/errors';
import { after, attempt, type MaybePromise } from '../../support/maybe-async';
import { checkOptional, checkOptions } from '../../support/options';
import { BROWSER, type BrowserScheme, type Scheme, type SchemeContext } from '../contract';
import { OriginCheck } from '../origins';
import { sendProblem } from '../problem';
import { Redirects, type RedirectOptions } from '../redirects';
import { isSocketRequest } from '../socket-request';
import { CookieAttributes, type CookieOptions } from './attributes';
import { CookieJar } from './jar';
import { TicketKeeper, type Held } from './keeper';
import { Lifetime, nowInSeconds, type LifetimeOptions } from './lifetime';
import { checkStore, Sessions, type SessionStore } from './sessions';

export interface CookieSchemeOptions extends RedirectOptions, LifetimeOptions {
  /** Secrets of at least 32 characters. The first seals; all open. */
  keys: readonly string[];
  cookie?: CookieOptions | undefined;
  /** Any express-session store. The cookie then holds only a sealed id, and sign-out revokes it. */
  store?: SessionStore | undefined;
  /** Runs on each request. Gives the user, a refreshed user, or undefined to reject the cookie. */
  validate?: ((user: ClaimsPrincipal, req: Request) => MaybePromise<User | null | undefined>) | undefined;
  /** Other origins whose unsafe requests the cookie authenticates. */
  trustedOrigins?: readonly string[] | undefined;
}

const OPTIONS: (keyof CookieSchemeOptions)[] = [
  'keys',
  'loginPath',
  'accessDeniedPath',
  'ttlSeconds',
  'absoluteTtlSeconds',
  'sliding',
  'cookie',
  'store',
  'validate',
  'trustedOrigins',
];
const SHORTEST_KEY = 32;

/** Signs users in with an encrypted cookie. */
export function cookieScheme(options: CookieSchemeOptions): Scheme {
  checkOptions('cookieScheme()', options, OPTIONS);
  const { store, validate } = options;
  const secrets = checkKeys(options.keys);
  checkOptional('cookieScheme(): `validate`', validate, 'function');
  if (store !== undefined) checkStore(store);
  const attributes = new CookieAttributes(options.cookie);
  const lifetime = new Lifetime(options);
  const origins = new OriginCheck('cookieScheme()', options.trustedOrigins);
  const redirects = new Redirects('cookieScheme()', options);

  const keepers = new Map<string, TicketKeeper>();
  let registeredName: string | undefined;

  function keeperFor(context: SchemeContext | undefined): TicketKeeper {
    const name = context?.scheme ?? registeredName ?? 'cookie';
    let keeper = keepers.get(name);
    if (!keeper) {
      const sessions = store && new Sessions(store, name, lifetime.ttl, validate !== undefined);
      keeper = new TicketKeeper(name, secrets, new CookieJar(attributes.nameFor(name), attributes), sessions);
      keepers.set(name, keeper);
    }
    return keeper;
  }

  function admit(
    req: Request,
    res: Response,
    keeper: TicketKeeper,
    held: Held,
  ): MaybePromise<User | undefined> {
    const now = nowInSeconds();
    if (!lifetime.isLive(held.ticket, now)) return undefined;
    return after(validated(held.ticket.user, req, validate), (user) => {
      if (!user.isAuthenticated) return after(keeper.end(req, res), () => undefined);
      // The answer to a handshake is not the app's, so a new cookie would never reach the browser.
      if (isSocketRequest(req)) return user;
      const ticket = lifetime.renew(user === held.ticket.user ? held.ticket : { ...held.ticket, user }, now);
      if (ticket === held.ticket && !held.outdated) return user;
      return after(keeper.update(req, res, held, ticket), () => user);
    });
  }

  const scheme: BrowserScheme = {
    [BROWSER]: { loginPath: redirects.loginPath, register: (name) => void (registeredName ??= name) },
    authenticate(req, res, context) {
      if (origins.refuses(req, context)) return undefined;
      const keeper = keeperFor(context);
      return after(keeper.find(req), (held) => held && admit(req, res, keeper, held));
    },
    challenge(req, res) {
      // Signing in would not help a forged request.
      if (origins.isForged(req)) sendProblem(res, 403);
      else redirects.challenge(req, res);
    },
    forbid: (req, res) => redirects.forbid(req, res),
    async signIn(req, res, user, context) {
      origins.throwIfForged(req, 'sign in');
      await keeperFor(context).begin(req, res, lifetime.start(user, context?.persistent ?? false));
    },
    async signOut(req, res, context) {
      origins.throwIfForged(req, 'sign out');
      await keeperFor(context).end(req, res);
    },
    describe: (context) => ({ type: 'apiKey', in: 'cookie', name: keeperFor(context).jar.name }),
  };
  return scheme;
}

function checkKeys(keys: unknown): string[] {
  const advice = 'Make one with: node -p "crypto.randomBytes(32).toString(\'base64url\')"';
  if (!Array.isArray(keys) || keys.length === 0) {
    throw invalidOption(`cookieScheme(): \`keys\` must be an array of one or more secrets. ${advice}`);
  }
  return Array.from(keys, (key: unknown, at) => {
    if (typeof key === 'string' && key.length >= SHORTEST_KEY) return key;
    throw invalidOption(
      `cookieScheme(): \`keys[${at}]\` must be a secret of at least ${SHORTEST_KEY} characters. ${advice}`,
    );
  });
}

/** The same principal if `validate` changed nothing, a new one if it did, and nobody if it rejected. */
function validated(
  user: ClaimsPrincipal,
  req: Request,
  validate: CookieSchemeOptions['validate'],
): MaybePromise<ClaimsPrincipal> {
  if (!validate) return user;
  return attempt(
    () => validate(user, req),
    (answer) => {
      const fresh = toPrincipal(answer);
      if (fresh === user || !fresh.isAuthenticated) return fresh;
      return JSON.stringify(userData(fresh)) === JSON.stringify(userData(user)) ? user : fresh;
    },
    (error) => {
      if (error instanceof InvalidCredentialsError) return NOBODY;
      throw error;
    },
  );
}
