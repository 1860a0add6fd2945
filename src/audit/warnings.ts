// What is allowed, but probably not meant.
import type { EngineGuard } from '../request/authorization';
import type { AuthConfig } from '../request/config';
import { mayRun } from '../request/judge';
import type { Rule } from '../policy/combine';
import type { Endpoint, Requirement } from '../policy/context';
import { Demand } from '../policy/marks';
import { AUTHENTICATED, describe, RoleRequirement, UserRequirement } from '../policy/requirements';
import type { RouterModel } from '../express/router-model';
import { planUrl } from '../routing/plan-url';
import type { Hit } from '../routing/position';
import { labelOf } from '../routing/rulebook';
import { attempt } from '../support/maybe-async';
import type { Entry } from './entries';
import { outcomeAt } from './report';
import { urlBelow } from './sample-frame';
import { StandIn } from './stand-in';
import type { Survey } from './survey';

export interface Warning {
  readonly code:
    | 'before-middleware'
    | 'no-policy'
    | 'admits-anonymous'
    | 'weaker-than-fallback'
    | 'unused-convention'
    | 'anonymous-catch-all'
    | 'opened-mount'
    | 'misspelt-role';
  readonly message: string;
}

export async function findWarnings(found: Survey, entries: readonly Entry[]): Promise<Warning[]> {
  const warnings: Warning[] = [];
  for (const entry of entries) warnings.push(...(await endpointWarnings(entry)));
  const used = new Set(
    entries.flatMap(({ readings }) =>
      readings.flatMap(({ coverings }) => coverings.map(({ placed }) => placed)),
    ),
  );
  for (const guard of found.guards) {
    const mounts = entries.filter(({ hit, guard: own }) => own === guard && hit.stop?.kind === 'middleware');
    for (const { label, marks } of guard.config.rulebook.conventions.conventions) {
      if (marks.some((placed) => used.has(placed))) continue;
      warnings.push({
        code: 'unused-convention',
        message: `The ${label} matches nothing that is declared. Check it for a typo.`,
      });
    }
    for (const { step, endpoint } of await openToAnybody(found.root, guard, UNLIKELY_PATHS)) {
      if (step.hasPath) continue;
      const message = `The pathless middleware ${nameOf(step)} runs for anybody on the way to the anonymous catch-all ${endpoint.path}. If it answers requests, give it a path.`;
      warnings.push({ code: 'anonymous-catch-all', message });
    }
    for (const { hit, path, rules } of mounts) {
      if (!rules[0]?.requirements.length) continue;
      for (const { step, endpoint } of await openToAnybody(found.root, guard, [
        hit.frame.root.path,
        urlBelow(hit),
      ])) {
        if (step.stop !== hit.stop) continue;
        const message = `The middleware ${nameOf(step)} at ${path} runs for anybody on the way to the anonymous ${endpoint.path}. If it answers requests, give the two different paths.`;
        warnings.push({ code: 'opened-mount', message });
      }
    }
  }
  return [...new Map(warnings.map((warning) => [warning.message, warning])).values()];
}

async function endpointWarnings(entry: Entry): Promise<Warning[]> {
  const { config, rules, readings, hit } = entry;
  const [rule] = rules;
  const warn = (code: Warning['code'], text: string): Warning[] => [
    { code, message: `${labelOf(entry)} ${text}` },
  ];
  if (!config || !rule) {
    if (hit.stop?.kind === 'static') return [];
    return warn(
      'before-middleware',
      'is unguarded: it is registered before auth.authorization(), or out of its reach. Move it after.',
    );
  }
  if (rules.some(({ mistakes }) => mistakes.length > 0) || rule.basis === 'waiver') return [];
  if (rules.every(({ basis }) => basis === 'none')) {
    return warn('no-policy', 'has no policy at all. Mark it, or set `fallbackPolicy`.');
  }
  // An assertion that throws for nobody does not admit nobody.
  const admitsNobody = await attempt(
    () => outcomeAt(config, readings, new StandIn(config)),
    (outcome) => outcome === 'allow',
    () => false,
  );
  if (admitsNobody) {
    return warn(
      'admits-anonymous',
      'admits anonymous users without saying so. Add requireAuthenticatedUser() to its policy, or use allowAnonymous().',
    );
  }
  const dropped = droppedFromFallback(config, rule);
  if (dropped.length === 0) return [];
  return warn(
    'weaker-than-fallback',
    `has a bare authorize(), which is weaker than the fallback policy that it replaces: it drops ${dropped.join(', ')}. Name a policy, or set \`defaultPolicy\`.`,
  );
}

function droppedFromFallback({ catalog: { fallbackPolicy }, schemes }: AuthConfig, rule: Rule): string[] {
  const isBare = rule.parts.every(({ placed }) => placed?.mark instanceof Demand && placed.mark.isBare);
  if (!fallbackPolicy || rule.basis !== 'demands' || !isBare) return [];
  const dropped = fallbackPolicy.requirements
    .filter((wanted) => !rule.requirements.some((own) => implies(own, wanted)))
    .map(describe);
  const own = rule.schemes.length === 0 ? schemes.fixedDefault?.name : undefined;
  const dropsSchemes =
    own !== undefined && fallbackPolicy.schemes.length > 0 && !fallbackPolicy.schemes.includes(own);
  return dropsSchemes ? [...dropped, `sign-in by ${fallbackPolicy.schemes.join(' or ')}`] : dropped;
}

function implies(own: Requirement, wanted: Requirement): boolean {
  if (own === wanted) return true;
  if (!(own instanceof UserRequirement)) return false;
  if (own instanceof RoleRequirement && wanted instanceof RoleRequirement) {
    return own.roles.every((role) => wanted.roles.includes(role));
  }
  return (
    wanted === AUTHENTICATED || (wanted instanceof UserRequirement && own.description === wanted.description)
  );
}

// Well-known middleware that serves no content, by the names of its functions.
const HARMLESS =
  /^((json|urlencoded|text|raw|cookie)Parser|(cors|helmet)Middleware|compression|methodOverride|session)$/;
const UNLIKELY_PATHS = ['/zq7x', '/zq7x/zq7x/zq7x'];

function nameOf({ stop }: Hit): string {
  return stop?.layer.name ?? '';
}

/** The middleware that runs for nobody at these URLs, because it is on the way to an anonymous endpoint. */
async function openToAnybody(
  root: RouterModel,
  guard: EngineGuard,
  urls: readonly string[],
): Promise<{ step: Hit; endpoint: Endpoint }[]> {
  const { config } = guard;
  const found: { step: Hit; endpoint: Endpoint }[] = [];
  for (const method of ['GET', 'POST', 'PUT', 'PATCH', 'DELETE']) {
    for (const url of urls) {
      const plan = planUrl(root, guard, method, url);
      if (!plan?.endpoint.stop) continue;
      const [reading] = config.rulebook.readings(plan.endpoint, method);
      if ((await config.rulebook.ruleFor(reading)).basis !== 'waiver') continue;
      for (const step of plan.steps.slice(0, -1)) {
        if (step.stop?.kind !== 'middleware' || HARMLESS.test(nameOf(step))) continue;
        if (await mayRun(config, step, method, reading, new StandIn(config)))
          found.push({ step, endpoint: reading.site.endpoint });
      }
    }
  }
  return found;
}
