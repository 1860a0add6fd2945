import type { Request, Response } from 'express';
import type { ClaimsPrincipal, User } from '../claims/principal';
import type { InvalidCredentialsError } from '../support/errors';
import type { MaybePromise } from '../support/maybe-async';

export interface SchemeContext {
  /** The name under which the scheme is registered. */
  readonly scheme: string;
}

export interface DenialContext extends SchemeContext {
  /** All the scopes that the endpoint's policies name, met or not. A wrapper may leave them out. */
  readonly neededScopes?: readonly string[] | undefined;
}

export interface ChallengeContext extends DenialContext {
  /** What `authenticate` threw for this request. */
  readonly error?: InvalidCredentialsError | undefined;
}

export interface ForbidContext extends DenialContext {
  /** The scopes of the requirements that the user did not meet. */
  readonly scopes: readonly string[];
}

export interface SignInContext extends SchemeContext {
  readonly persistent: boolean;
}

/** One way of finding out who sent a request. */
export interface Scheme {
  /** Gives a user, gives undefined for no credentials, or throws `InvalidCredentialsError` for bad ones. */
  authenticate(req: Request, res: Response, context?: SchemeContext): MaybePromise<User | null | undefined>;
  /** Answers somebody who must sign in, or only sets headers for the default 401. */
  challenge?(req: Request, res: Response, context: ChallengeContext): unknown;
  /** Answers a user who may not enter, or only sets headers for the default 403. */
  forbid?(req: Request, res: Response, context: ForbidContext): unknown;
  signIn?(req: Request, res: Response, user: ClaimsPrincipal, context?: SignInContext): unknown;
  signOut?(req: Request, res: Response, context?: SchemeContext): unknown;
  /** The OpenAPI Security Scheme Object that `auth.withSecurity()` publishes. */
  describe?(context: SchemeContext): Record<string, unknown> | undefined;
}

export const BROWSER = Symbol('browser scheme');

/** What the package's own schemes for browsers tell it besides. A spread copy of the scheme keeps it. */
export interface BrowserScheme extends Scheme {
  [BROWSER]: {
    readonly loginPath: string;
    /** Tells the scheme its name, for wrappers that call it without a context. */
    readonly register?: (name: string) => void;
  };
}
