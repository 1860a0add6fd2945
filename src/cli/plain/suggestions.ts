import { shellFlag } from '../output/shell';
import type { Middleware } from './middleware';

const GUARD_NAME =
  /auth(?!or(?!i[sz]))|jwt|log(ged|in)|signed|guard|protect|admin|role|permi|token|scope|api.?key|ensure|restrict|require/i;
const OPTIONAL_NAME = /optional|maybe|guest|anonymous/i;
const REFUSES = /\b40[13]\b|unauthori[sz]ed|forbidden|redirect\([^)]*(log|sign)-?in/i;

export interface Suggestion {
  readonly guard: string;
  /** How many endpoints have it on their way. */
  readonly endpoints: number;
}

/** The middleware whose name or source looks like a guard's, the most used first. */
export function suggestGuards(ways: readonly (readonly Middleware[])[]): Suggestion[] {
  const counts = new Map<string, number>();
  for (const way of ways) {
    for (const reference of new Set(way.filter(looksLikeGuard).map((item) => item.reference)))
      counts.set(reference, (counts.get(reference) ?? 0) + 1);
  }
  return [...counts]
    .map(([guard, endpoints]) => ({ guard, endpoints }))
    .sort((a, b) => b.endpoints - a.endpoints);
}

function looksLikeGuard({ fn, name, neverGuards }: Middleware): boolean {
  if (neverGuards || OPTIONAL_NAME.test(name)) return false;
  // A name such as src/auth.js:12 is only a place.
  return (GUARD_NAME.test(name) && !/limit|valid|:\d+$/i.test(name)) || REFUSES.test(String(fn));
}

export function asFlags(suggestions: readonly Suggestion[]): string[] {
  return suggestions.map(({ guard }) => shellFlag('guard', guard));
}
