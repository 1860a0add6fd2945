// Keeps the gates for a request on a known way, with a comparison or two at each. At anything that the way
// does not foresee, it hands over to a full gatekeeper, as if that had been there from the start.
import type { NextFunction, Request, Response } from 'express';
import type { Plan } from '../endpoints/plan';
import { gatekeepers, type Gatekeeper, type Parameter, type RunLayer } from '../express/gates';
import { gateEveryRoute } from '../express/request-watches';
import type { RouterInfo } from '../express/router-info';
import { matchedPath, type Layer, type Route, type Router } from '../express/shapes';
import { PASSED } from '../policy/evaluator';
import type { PlacedMark } from '../policy/marks';
import { isThenable } from '../support/maybe-async';
import { newList } from '../support/v8';
import { keepPrivate } from './cache-control';
import { isPublished } from './decision';
import { RequestGatekeeper } from './gatekeeper';
import type { RequestIdentity } from './identity';
import { Verdict } from './judge';
import type { KnownWay, KnownWays } from './known-ways';
import type { Authentication } from './scheme-result';
import { RequestTracker } from './tracker';

export class Shortcut implements Gatekeeper {
  readonly req: Request;
  /** Which of the way's steps is due. The first is the middleware itself. */
  #cursor = 1;
  /** The `next` function of each router that has been entered. */
  readonly #nexts = newList<NextFunction>();
  #routeNext: NextFunction | undefined;
  #plan: Plan | undefined;
  #verdict: Verdict | undefined;

  private constructor(
    private readonly identity: RequestIdentity,
    private readonly who: Authentication,
    private readonly root: RouterInfo,
    private readonly way: KnownWay,
    /** The path that each router must see. */
    private readonly paths: readonly string[],
  ) {
    this.req = identity.req;
  }

  /** True if the request has been allowed. It only ever allows: any other answer takes the full decision. */
  static take(ways: KnownWays, identity: RequestIdentity): boolean {
    const { req, res, config } = identity;
    const path = matchedPath(req);
    const walk = isPublished() ? undefined : ways.walk(req.method, path);
    const way = walk?.fork?.way;
    if (!walk || !way?.holdsFor(path)) return false;
    const { requirements, schemes } = way.rule;
    const who = identity.identify(schemes);
    if (isThenable(who) || who.results.some(({ outage }) => outage)) return false;
    if (requirements.length > 0 && config.evaluator.evaluateByUser(requirements, who.user) !== PASSED)
      return false;

    const shortcut = new Shortcut(identity, who, ways.root, way, walk.paths);
    gatekeepers.set(req, shortcut);
    gateEveryRoute(req, way.route);
    identity.adoptLazily(who.user, shortcut);
    if (requirements.length > 0) keepPrivate(res, config.cacheControl);
    return true;
  }

  admitsLayer(layer: Layer, router: Router, next: NextFunction, run: RunLayer): boolean {
    const { req, way } = this;
    const step = way.layers[this.#cursor];
    const at = way.routers[this.#cursor] as number;
    const isForeseen =
      step?.raw === layer &&
      step.handle === layer.handle &&
      req.method === way.method &&
      matchedPath(req) === this.paths[at] &&
      (this.#nexts[at] ??= next) === next;
    // Express passes over error handlers by itself.
    if (!isForeseen) return layer.handle.length > 3 || this.handOver().admitsLayer(layer, router, next, run);
    this.#cursor++;
    // A marker has been counted, and does not run.
    if (step.kind === 'marker') next();
    return step.kind !== 'marker';
  }

  admitsRouteHandler(layer: Layer, route: Route, next: NextFunction, run: RunLayer): boolean {
    const { way } = this;
    const isForeseen =
      route === way.route && this.#cursor === way.layers.length && (this.#routeNext ??= next) === next;
    if (!isForeseen) return this.handOver().admitsRouteHandler(layer, route, next, run);
    if (!way.markers.includes(layer)) return true;
    next();
    return false;
  }

  atErrorHandler(layer: Layer, router: Router, next: NextFunction): NextFunction {
    return this.handOver().atErrorHandler(layer, router, next);
  }

  atParamCallback(router: Router, parameter: Parameter, next: NextFunction): void {
    this.handOver().atParamCallback(router, parameter, next);
  }

  atHiddenMarker(placed: PlacedMark, next: NextFunction): void {
    this.handOver().atHiddenMarker(placed, next);
  }

  forCopy(copy: Request, res: Response): Gatekeeper {
    return this.handOver().forCopy(copy, res);
  }

  /** The decision in full, for whoever asks for it. */
  verdict(): Verdict {
    const [reading] = this.identity.config.rulebook.readingsOf(this.#fullPlan());
    return (this.#verdict ??= new Verdict({ reading, rule: this.way.rule }, this.who, PASSED));
  }

  handOver(): RequestGatekeeper {
    const present = gatekeepers.get(this.req);
    if (present instanceof RequestGatekeeper) return present;
    const nexts = this.way.routers.slice(0, this.#cursor).map((at) => this.#nexts[at]);
    const keeper = new RequestGatekeeper(
      this.identity,
      RequestTracker.resume(this.req, this.#fullPlan(), nexts),
    );
    keeper.resume(this.verdict(), this.#routeNext);
    gatekeepers.set(this.req, keeper);
    return keeper;
  }

  #fullPlan(): Plan {
    return (this.#plan ??= this.way.planFor(this.root, this.paths[0] as string));
  }
}

/** The request's gatekeeper, if it has one, with all that it can tell. */
export function inFull(keeper: Gatekeeper | undefined): RequestGatekeeper | undefined {
  if (keeper instanceof Shortcut) return keeper.handOver();
  return keeper instanceof RequestGatekeeper ? keeper : undefined;
}
