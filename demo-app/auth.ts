import {
  allowAnonymous,
  authorize,
  cookieScheme,
  createAuth,
  jwtBearerScheme,
  policy,
} from 'express-policy-auth';
import type { AuthorizationContext } from 'express-policy-auth';
import { rememberDenial } from './denials';
import { ownerHandler, OwnerRequirement } from './documents';
import { cookieKey } from './keys';
import { TOKEN_OPTIONS } from './tokens';

// With this, a misspelt name in authorize() does not compile.
declare module 'express-policy-auth' {
  interface Register {
    policies: 'SignedIn' | 'Administrators' | 'UsersExceptBob' | 'NotAdmins' | 'DocumentOwner';
    roles: 'User' | 'Administrator';
    permissions: 'documents:read' | 'documents:restore' | 'decisions:watch';
    schemes: 'TestScheme' | 'OtherScheme' | 'Bearer';
  }
}

export const COOKIE_SCHEMES = ['TestScheme', 'OtherScheme'] as const;

export const ROLES = {
  User: { permissions: ['documents:read'] },
  Administrator: { includes: ['User'], permissions: ['documents:restore', 'decisions:watch'] },
} as const;

const cookie = { keys: [cookieKey], loginPath: '/signin', accessDeniedPath: '/signin/403' };
const notBob = ({ user }: AuthorizationContext): boolean => user.name !== 'Bob';

export const auth = createAuth({
  schemes: {
    TestScheme: cookieScheme(cookie),
    OtherScheme: cookieScheme(cookie),
    Bearer: jwtBearerScheme(TOKEN_OPTIONS),
  },
  defaultScheme: 'TestScheme',
  roles: ROLES,
  policies: {
    // A bare authorize() means the same, but would not say that it is meant to be weaker than the fallback.
    SignedIn: policy().requireAuthenticatedUser(),
    Administrators: policy().requireRole('Administrator'),
    UsersExceptBob: policy()
      .requireRole('User')
      .requireAssertion(notBob, 'not Bob')
      .withSchemes('OtherScheme'),
    NotAdmins: policy().requireAssertion(
      ({ user }) => !user.isInRole('Administrator'),
      'not an administrator',
    ),
    DocumentOwner: policy().require(new OwnerRequirement()),
  },
  fallbackPolicy: policy()
    .requireRole('User', 'Administrator')
    .requireAssertion(notBob, 'not Bob')
    .withSchemes('TestScheme'),
  handlers: [ownerHandler],
  conventions: [{ path: '/secret', use: authorize('NotAdmins') }],
  onDenied: (decision, req) => rememberDenial(decision, req.originalUrl),
});

/** Anybody gets in, and whoever has either cookie is recognised. */
export const anybody = [authorize({ schemes: COOKIE_SCHEMES }), allowAnonymous()];
