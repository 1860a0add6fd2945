// The `WWW-Authenticate` header of RFC 6750 section 3, with what RFC 9470 and RFC 9728 add to it.
import { invalidOption } from '../../support/errors';
import type { ChallengeContext, ForbidContext } from '../contract';

type Parameters = Record<string, string | undefined>;

export class Challenges {
  constructor(
    private readonly name: string,
    private readonly realm: unknown,
    private readonly metadataUrl: string | undefined,
  ) {
    if (realm === undefined || (typeof realm === 'string' && /^[ -~]+$/.test(realm))) return;
    throw invalidOption('jwtBearerScheme(): `realm` must be text of printable ASCII characters.');
  }

  for401(context: Partial<ChallengeContext> = {}): string {
    // A client of a protected resource asks its authorization server for what is named here.
    const scope = this.metadataUrl === undefined ? undefined : spaced(context.neededScopes);
    return this.#header({ ...errorOf(context), scope });
  }

  /** Undefined unless a scope is missing. */
  for403({ scopes = [], neededScopes = [] }: Partial<ForbidContext> = {}): string | undefined {
    if (scopes.length === 0) return undefined;
    // An MCP client replaces its token with one for these scopes alone.
    const named = this.metadataUrl === undefined ? scopes : [...new Set([...neededScopes, ...scopes])];
    return this.#header({ error: 'insufficient_scope', scope: spaced(named) });
  }

  #header(parameters: Parameters): string {
    const all = { realm: this.realm, ...parameters, resource_metadata: this.metadataUrl };
    const pairs = Object.entries(all).flatMap(([name, value]) =>
      typeof value === 'string' ? `${name}="${value.replace(/["\\]/g, '\\$&')}"` : [],
    );
    return pairs.length > 0 ? `${this.name} ${pairs.join(', ')}` : this.name;
  }
}

/** RFC 6750 section 3.1: no error code for a request that had no token. */
function errorOf({ error }: Partial<ChallengeContext>): Parameters {
  return error ? { error: 'invalid_token' } : {};
}

function spaced(words: readonly string[] | undefined): string | undefined {
  return words?.length ? words.join(' ') : undefined;
}
