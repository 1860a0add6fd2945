// What a method and URL must pass. Every part of the audit asks here, and this asks the rulebook that enforces.
import { precedes, type LayerMatch } from '../endpoints/matches';
import type { Plan } from '../endpoints/plan';
import { plansForUrl } from '../endpoints/plan-url';
import { alwaysAnswers } from '../express/route-info';
import type { RouterInfo } from '../express/router-info';
import type { Authorization } from '../request/authorization';
import { restrictionsOn } from '../rules/on-the-way';
import type { Reading, Readings } from '../rules/reading';
import type { Check, Rulebook } from '../rules/rulebook';
import type { Steps } from '../support/maybe-async';
import type { Place } from './survey';

/** One decision that a request must get through. */
export interface Hurdle {
  /** All must pass. The first is for the request as it stands. */
  readonly sure: readonly [Check, ...Check[]];
  /** Each may stand in place of the first, where it cannot be told whether a marker applies. */
  readonly possible: readonly Check[];
}

const MOST_ENDPOINTS = 64;

export function* toHurdle(
  rulebook: Rulebook,
  [first, ...others]: Readings,
  alternatives: readonly Reading[] = [],
): Steps<Hurdle> {
  const isUncertain = ({ marks }: Reading): boolean => marks.some(({ uncertain }) => uncertain);
  const isNew = (reading: Reading): boolean =>
    ![first, ...others].some((known) => hasSameMarks(known, reading));
  const sure = yield* rulebook.checks([first, ...others.filter((reading) => !isUncertain(reading))]);
  const possible = yield* rulebook.checks([...others.filter(isUncertain), ...alternatives.filter(isNew)]);
  return { sure: sure as [Check], possible };
}

export function hasSameMarks(ours: Reading, theirs: Reading): boolean {
  return (
    ours.marks.length === theirs.marks.length &&
    ours.marks.every(({ placed }, at) => placed.mark === theirs.marks[at]?.placed.mark)
  );
}

/**
 * The endpoints that a request for a URL must be allowed, in order. One that is as broad as a later one, or
 * broader, is taken to pass the request on, since the later one could not run otherwise. The list is empty if
 * the request never comes to the middleware.
 */
export function endpointsAt(
  root: RouterInfo,
  authorization: Authorization,
  method: string,
  url: string,
): LayerMatch[] {
  const plans = take(plansForUrl(root, authorization, method, url));
  let last = 0;
  for (let at = 1; at < plans.length; at++) {
    const { endpoint: before } = plans[at - 1] as Plan;
    if (!mayPassOn(before, method)) break;
    if (isWrittenToFollow(plans[at] as Plan, (plans[last] as Plan).endpoint)) last = at;
  }
  return plans.slice(0, last + 1).flatMap((plan) => [plan.endpoint, ...laterOnRoute(plan)]);
}

export function* hurdlesAt(
  root: RouterInfo,
  authorization: Authorization,
  method: string,
  url: string,
): Steps<Hurdle[]> {
  const { rulebook } = authorization.config;
  const hurdles: Hurdle[] = [];
  for (const endpoint of endpointsAt(root, authorization, method, url))
    hurdles.push(yield* toHurdle(rulebook, rulebook.readings(endpoint, method)));
  return hurdles;
}

/** What a request must pass for one layer to serve it: the layer's own rule, and those that come first. */
export function readingsFor(
  root: RouterInfo,
  place: Place,
  authorization: Authorization,
  method: string,
): { own: Readings; first: Readings[] } {
  const { rulebook } = authorization.config;
  const target = answeringPart(place.typical, method);
  const own = rulebook.readings(target, method);
  const first: Readings[] = [];
  const layers = target.chain.map(({ layer }) => layer);
  const isTarget = (step: LayerMatch): boolean =>
    step.layer === target.layer && step.chain.every(({ layer }, at) => layer === layers[at]);

  for (const plan of take(plansForUrl(root, authorization, method, target.router.root.path, true), (next) =>
    next.steps.some(isTarget),
  )) {
    const step = plan.steps.find(isTarget);
    if (step === plan.endpoint) break;
    if (step) {
      // Middleware on the way to another endpoint runs under that one's decision.
      const endpoint = rulebook.readings(plan.endpoint, method);
      const restrictions = restrictionsOn(step, plan, rulebook).map(({ readings }) => readings);
      const isOwn = ([{ target: other }]: Readings): boolean => other === step;
      const others = restrictions.filter((readings) => !isOwn(readings));
      return restrictions.some(isOwn) || hasSameMarks(own[0], endpoint[0])
        ? { own, first: [...first, endpoint, ...others] }
        : { own: endpoint, first: [...first, ...others] };
    }
    // A pattern does not match its own sample.
    if (!plan.endpoint.layer || !precedes(plan.steps.at(-1) ?? plan.endpoint, target)) break;
    first.push(
      ...[plan.endpoint, ...laterOnRoute(plan)].map((endpoint) => rulebook.readings(endpoint, method)),
    );
  }
  return { own, first };
}

/** A route is listed as its last handler, which may or may not be in `allowAnonymous(handler)`. */
export function answeringPart(match: LayerMatch, method: string): LayerMatch {
  const route = match.layer?.route?.for(method);
  if (!route?.wrapperMarks) return match;
  const last = route.layers.findLast(
    (layer) => route.handlers.includes(layer) || route.wrapperMarksAt.has(layer),
  );
  return match.withWrapperMarks(last && route.wrapperMarksAt.get(last));
}

function laterOnRoute({ endpoint, method }: Plan): LayerMatch[] {
  const last = answeringPart(endpoint, method);
  return endpoint.wrapperMarks && last !== endpoint ? [last] : [];
}

export function mayPassOn({ layer }: LayerMatch, method: string): boolean {
  if (!layer) return false;
  return layer.route ? layer.route.for(method).mayPassOn : !alwaysAnswers(layer.raw);
}

function isWrittenToFollow({ endpoint, steps }: Plan, earlier: LayerMatch): boolean {
  if (endpoint.layer) return endpoint.declaration.isUnder(earlier.declaration);
  // With no route after it, pathless middleware is there for the pathless middleware that follows.
  return (
    !earlier.hasPath && earlier.layer?.kind === 'middleware' && steps.some(({ layer }) => layer?.isMiddleware)
  );
}

function take(plans: Iterable<Plan>, isLast: (plan: Plan) => boolean = () => false): Plan[] {
  const taken: Plan[] = [];
  for (const plan of plans) if (taken.push(plan) >= MOST_ENDPOINTS || isLast(plan)) break;
  return taken;
}
