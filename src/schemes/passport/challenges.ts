// The `WWW-Authenticate` header for a strategy. What it gives to `fail` may be a challenge, or only a reason.
import type { Request } from 'express';
import { withParameters } from '../www-authenticate';
import type { PassportStrategy } from './run-strategy';

// RFC 9110 section 11.3. A reason such as "Token expired" fits its looser forms, so those need a known name.
const TOKEN = /[\w!#$%&'*+.^`|~-]+/.source;
const PARAMETER = `${TOKEN} *= *(?:${TOKEN}|"(?:[^"\\\\]|\\\\.)*")`;
const WITH_PARAMETERS = new RegExp(`^${TOKEN} +${PARAMETER}(?:(?: *, *| +)(?:${TOKEN} +)?${PARAMETER})*$`);
const WELL_KNOWN =
  /^(?:basic|bearer|digest|dpop|hawk|token|jwt|api-?key|(?:negotiate|ntlm)(?: [\w+/]+=*)?)$/i;

interface HttpStrategy extends PassportStrategy {
  _challenge?: (error?: string) => unknown;
  _jwtFromRequest?: unknown;
}

export function firstWord(header: string | undefined): string | undefined {
  return header?.split(' ', 1)[0]?.toLowerCase();
}

/** A verify callback's message may end up in the challenge, and may hold what no header can. */
export function challengeIn(failure: unknown, strategy: PassportStrategy): string | undefined {
  if (typeof failure !== 'string') return undefined;
  const text = failure.replace(/[^\x20-\x7e]/g, '?').trim();
  // passport-jwt has no challenges, and fails with whatever the verify callback said.
  if (isJwt(strategy) && firstWord(text) !== 'bearer') return undefined;
  const isOwnName = text.toLowerCase() === strategy.name?.toLowerCase();
  return isOwnName || WELL_KNOWN.test(text) || WITH_PARAMETERS.test(text) ? text : undefined;
}

/** The challenge to a request with no credentials, if the strategy is known to have one. */
export function plainChallenge(strategy: HttpStrategy): string | undefined {
  const own = challengeIn(strategy._challenge?.(), strategy);
  return own ?? (isJwt(strategy) || /bearer/i.test(strategy.name ?? '') ? 'Bearer' : undefined);
}

/** The plain challenge if it is for bearer tokens. A strategy that has none is judged by what it was sent. */
export function bearerChallenge(strategy: PassportStrategy, req: Request): string | undefined {
  const plain = plainChallenge(strategy);
  return firstWord(plain ?? req.headers.authorization) === 'bearer' ? (plain ?? 'Bearer') : undefined;
}

/** RFC 6750 section 3 allows `scope` once, and passport-http-bearer may have one of its own. */
export function lacksScope(bearer: string, scopes: readonly string[]): string {
  return withParameters(bearer.replace(/, scope="[^"]*"/, ''), {
    error: 'insufficient_scope',
    scope: scopes.join(' '),
  });
}

function isJwt(strategy: HttpStrategy): boolean {
  return strategy.name === 'jwt' || strategy._jwtFromRequest !== undefined;
}
