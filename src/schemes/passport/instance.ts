import { AuthError, invalidOption, toError } from '../../support/errors';
import { isRecord } from '../../support/options';
import type { PassportInstance, PassportRequest } from './request';
import { isStrategy, type PassportStrategy } from './run-strategy';

export function checkInstance(passport: unknown): PassportInstance | undefined {
  if (passport === undefined || (isRecord(passport) && typeof passport._strategy === 'function'))
    return passport;
  throw invalidOption(
    "passportScheme(): `passport` must be what require('passport') or new Passport() gives.",
  );
}

export function defaultInstance(name: string): PassportInstance {
  // Inside `try`, bundlers take the module along if it is installed, and build without it if it is not.
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an optional peer, loaded only if needed
    return require('passport') as PassportInstance;
  } catch (cause) {
    throw new AuthError(
      'ERR_AUTH_INVALID_OPTION',
      `passportScheme() names the strategy "${name}", but cannot load passport. Install it, or pass your Passport instance as \`passport\`.`,
      { cause },
    );
  }
}

export function strategyNamed(name: string, passport: PassportInstance): PassportStrategy {
  const strategy = passport._strategy?.(name);
  if (isStrategy(strategy)) return strategy;
  throw invalidOption(
    `passportScheme() names the unknown strategy "${name}". Register it with passport.use(), or pass your Passport instance as \`passport\`.`,
  );
}

/** What `passport.authenticate` would put in `req.authInfo`. */
export function authInfoFrom(
  info: unknown,
  req: PassportRequest,
  passport: PassportInstance | undefined = req._passport?.instance,
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    if (!passport?.transformAuthInfo) return resolve(info ?? {});
    passport.transformAuthInfo(info ?? {}, req, (error, result) =>
      error ? reject(toError(error)) : resolve(result),
    );
  });
}
