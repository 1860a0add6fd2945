import { NOBODY, toPrincipal, type User } from '../claims/principal';
import type { NamedScheme } from '../schemes/registry';
import { AuthError, invalidOption } from '../support/errors';
import { after, type MaybePromise } from '../support/maybe-async';
import type { SchemeName } from '../support/names';
import { checkOptional, checkOptions } from '../support/options';
import type { RequestIdentity } from './identity';

export interface SignOutOptions {
  /** Unless set: the default scheme, or else the only one that can do it. */
  scheme?: SchemeName | undefined;
}

export interface SignInOptions extends SignOutOptions {
  /** Whether the sign-in outlasts the browser session. Unless set: false. */
  persistent?: boolean | undefined;
}

export function signIn(
  identity: RequestIdentity,
  user: User,
  options: SignInOptions = {},
): MaybePromise<void> {
  checkOptions('signIn()', options, ['scheme', 'persistent']);
  checkOptional('signIn(): `persistent`', options.persistent, 'boolean');
  const named = schemeFor(identity, 'signIn', options.scheme);
  const principal = toPrincipal(user, named.name);
  if (!principal.isAuthenticated) {
    throw new AuthError(
      'ERR_AUTH_INVALID_USER',
      'signIn() needs a user, and got nobody. To sign out, call signOut().',
    );
  }
  const context = { ...named.context, persistent: options.persistent ?? false };
  const changed = change(identity, named, 'signIn', () =>
    named.scheme.signIn?.(identity.req, identity.res, principal, context),
  );
  return after(changed, () => identity.replace(named, principal));
}

export function signOut(identity: RequestIdentity, options: SignOutOptions = {}): MaybePromise<void> {
  checkOptions('signOut()', options, ['scheme']);
  const named = schemeFor(identity, 'signOut', options.scheme);
  const changed = change(identity, named, 'signOut', () =>
    named.scheme.signOut?.(identity.req, identity.res, named.context),
  );
  return after(changed, () => identity.replace(named, NOBODY));
}

function change(
  identity: RequestIdentity,
  named: NamedScheme,
  action: string,
  run: () => unknown,
): MaybePromise<unknown> {
  if (identity.res.headersSent) {
    throw new AuthError(
      'ERR_AUTH_HEADERS_SENT',
      `${action}() came after the response began. Await it before answering.`,
    );
  }
  return after(identity.settled(named), run);
}

function schemeFor(
  identity: RequestIdentity,
  action: 'signIn' | 'signOut',
  name: string | undefined,
): NamedScheme {
  const { schemes } = identity.config;
  const able = schemes.all.filter(({ scheme }) => scheme[action] !== undefined);
  const wanted = name === undefined ? identity.defaultScheme() : schemes.get(`${action}()`, name);
  if (wanted && able.includes(wanted)) return wanted;
  if (name === undefined && able.length === 1) return able[0] as NamedScheme;
  const names = able.map((named) => named.name).join(', ') || 'none';
  throw invalidOption(`${action}() needs a \`scheme\` that has a ${action} method. Those that do: ${names}.`);
}
