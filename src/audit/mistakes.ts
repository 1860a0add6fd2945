import { METHODS } from 'node:http';
import type { EngineGuard } from '../request/authorization';
import type { AuthConfig } from '../request/config';
import { judgeAll } from '../request/judge';
import { combine } from '../policy/combine';
import { Misuse, type Placed } from '../policy/marks';
import { asPlaced } from '../routing/coverage';
import type { RouterModel } from '../express/router-model';
import { twoInstances } from '../routing/look-ahead';
import { unprecededMarker } from '../routing/markers';
import { planUrl } from '../routing/plan-url';
import { labelOf } from '../routing/rulebook';
import { loginLoop } from '../schemes/redirects';
import type { NamedScheme } from '../schemes/registry';
import { isLocalUrl, splitUrl } from '../schemes/return-url';
import { AuthError } from '../support/errors';
import { unique } from '../support/options';
import { entriesOf, pathOf, type Entry } from './entries';
import { StandIn } from './stand-in';
import type { Spot, Survey } from './survey';

/** Everything that would make a request fail with a 500, and what only waits for a route to do so. */
export async function findMistakes(found: Survey, entries: readonly Entry[]): Promise<AuthError[]> {
  // No request in such an app can be planned, so nothing more can be said of it.
  if (found.hasNestedGuards) return [twoInstances('Part of the app')];
  const mistakes: AuthError[] = [];
  const seen = new Set<unknown>();
  for (const entry of entries) {
    const own = entry.hit.stop?.route?.entry(entry.probe).marks ?? [];
    if (!entry.guard) mistakes.push(...outOfReach(labelOf(entry), own));
    for (const rule of entry.rules) {
      mistakes.push(...rule.mistakes);
      for (const { placed } of [...rule.waived, ...rule.parts]) seen.add(placed);
    }
  }

  // Marks that cover no endpoint yet.
  const check = async (config: AuthConfig, where: string, marks: readonly Placed[]): Promise<void> => {
    for (const placed of marks.filter((item) => !seen.has(item))) {
      mistakes.push(...(await combine(where, [placed], config.catalog, config.schemes.check)).mistakes);
    }
  };
  for (const spot of found.scopes) {
    const where = spot.hit.hasPath ? `The marker at ${pathOf(spot)}` : 'A marker with no path';
    if (spot.guard) await check(spot.guard.config, where, scopeMarks(spot));
    else mistakes.push(...outOfReach(where, scopeMarks(spot)));
  }
  for (const guard of found.guards) {
    const { config } = guard;
    for (const { marks } of config.rulebook.conventions.conventions)
      await check(config, 'A convention', marks);
    mistakes.push(...policyMistakes(config), ...(await loginMistakes(found.root, guard)));
  }
  return [...new Map(mistakes.map((mistake) => [mistake.message, mistake])).values()];
}

function scopeMarks({ hit }: Spot): Placed[] {
  return unique(METHODS.flatMap((method) => hit.stop?.scope(method) ?? [])).map((placed) =>
    asPlaced(placed, hit),
  );
}

function outOfReach(where: string, marks: readonly Placed[]): AuthError[] {
  return marks.map(({ mark }) =>
    mark instanceof Misuse ? new AuthError(mark.code, `${where}: ${mark.advice}`) : unprecededMarker(where),
  );
}

function policyMistakes({ catalog, schemes }: AuthConfig): AuthError[] {
  const all = [
    ...catalog.named.map(([name, policy]) => [`policies.${name}`, policy] as const),
    ['defaultPolicy', catalog.defaultPolicy] as const,
    ['fallbackPolicy', catalog.fallbackPolicy] as const,
  ];
  return all.flatMap(([option, policy]) => {
    if (!policy) return [];
    const where = `\`${option}\``;
    // Only the fallback policy can get no scheme from a marker.
    const needsSchemes = policy.schemes.length > 0 || option === 'fallbackPolicy';
    return [
      ...catalog.unknownNames(where, policy.requirements),
      ...(needsSchemes ? schemes.check(where, policy.schemes) : []),
    ];
  });
}

async function loginMistakes(root: RouterModel, guard: EngineGuard): Promise<AuthError[]> {
  const { config } = guard;
  /** A login page may ask for another scheme's sign-in, as a second factor does, if that one can be reached. */
  async function isBlocked(
    named: NamedScheme,
    method: string,
    visited: readonly NamedScheme[],
  ): Promise<boolean> {
    const target = named.browser?.loginPath;
    const plan = isLocalUrl(target) ? planUrl(root, guard, method, splitUrl(target).path) : undefined;
    if (!plan || (method === 'POST' && !plan.endpoint.stop?.route)) return false;
    const { outcome, who, evaluation } = await judgeAll(
      config,
      config.rulebook.readings(plan.endpoint, method),
      new StandIn(config),
    );
    if (outcome !== 'challenge' || evaluation.unsure) return false;
    const other = who.results.find((attempt) => attempt.named.browser)?.named;
    return !other || visited.includes(other) || isBlocked(other, 'GET', [...visited, other]);
  }

  const mistakes: AuthError[] = [];
  for (const named of config.schemes.all) {
    for (const method of ['GET', 'POST']) {
      if (await isBlocked(named, method, [named]))
        mistakes.push(loginLoop(`${method} ${String(named.browser?.loginPath)}`));
    }
  }
  return mistakes;
}

export async function verify(guard: EngineGuard, found: Survey): Promise<void> {
  const problems = await findMistakes(found, await entriesOf(found));
  if (!found.guards.includes(guard)) {
    const advice = 'Register app.use(auth.authorization()) before the routes.';
    problems.unshift(
      new AuthError(
        'ERR_AUTH_MIDDLEWARE_ORDER',
        `The app has no authorization middleware of this auth object. ${advice}`,
      ),
      ...policyMistakes(guard.config),
    );
  }
  if (problems.length === 0) return;
  const lines = problems.map(({ code, message }) => `\n- ${message} [${code}]`).join('');
  const count = problems.length === 1 ? '1 mistake' : `${problems.length} mistakes`;
  throw Object.assign(new AuthError('ERR_AUTH_VERIFY_FAILED', `auth.verify() found ${count}:${lines}`), {
    problems,
  });
}
