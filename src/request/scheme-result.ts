import type { Request } from 'express';
import {
  keepingTimes,
  mergePrincipals,
  NOBODY,
  toPrincipal,
  type ClaimsPrincipal,
  type User,
} from '../claims/principal';
import type { Catalog } from '../policy/catalog';
import type { NamedScheme } from '../schemes/registry';
import { AuthError, InvalidCredentialsError } from '../support/errors';
import { after, attempt, type MaybePromise } from '../support/maybe-async';

/** Gives the user that policies see. */
export type TransformClaims = (user: ClaimsPrincipal, req: Request, scheme: string) => MaybePromise<User>;

/** What came of running one scheme. */
export class SchemeResult {
  readonly rejection: InvalidCredentialsError | undefined;
  readonly outage: Error | undefined;

  constructor(
    readonly named: NamedScheme,
    readonly user: ClaimsPrincipal,
    error?: Error,
  ) {
    if (error instanceof InvalidCredentialsError) this.rejection = error;
    else this.outage = error;
  }
}

/** Who a list of schemes says is asking. */
export class Authentication {
  readonly user: ClaimsPrincipal;

  constructor(readonly results: readonly SchemeResult[]) {
    const only = results.length === 1 ? results[0] : undefined;
    this.user = only?.user ?? mergePrincipals(results.map(({ user }) => user));
  }
}

export function toAuthentication(results: readonly SchemeResult[]): Authentication {
  return new Authentication(results);
}

/** Turns what a scheme gives, or throws, into a result, with the claims transformed and the role table applied. */
export function toSchemeResult(
  {
    transformClaims,
    catalog: { roleTable },
  }: { transformClaims: TransformClaims | undefined; catalog: Catalog },
  named: NamedScheme,
  req: Request,
  authenticate: () => MaybePromise<User | null | undefined>,
): MaybePromise<SchemeResult> {
  const transform = (found: User | null | undefined): MaybePromise<ClaimsPrincipal> => {
    const user = toPrincipal(found, named.name).withTable(roleTable);
    if (!transformClaims || !user.isAuthenticated) return user;
    return after(transformClaims(user, req, named.name), (changed: User | undefined) => {
      if (changed) return keepingTimes(toPrincipal(changed, named.name), user).withTable(roleTable);
      throw new AuthError(
        'ERR_AUTH_INVALID_USER',
        '`transformClaims` returned no user. Return one, or throw InvalidCredentialsError to reject it.',
      );
    });
  };
  return attempt<ClaimsPrincipal, SchemeResult>(
    () => after(authenticate(), transform),
    (user) => new SchemeResult(named, user),
    (error) => new SchemeResult(named, NOBODY, error),
  );
}
