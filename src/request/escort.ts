import type { NextFunction } from 'express';
import type { Part } from '../policy/combine';
import { firstInForce, needsResource, Waiver, type Placed } from '../policy/marks';
import { Covering } from '../routing/coverage';
import type { Escort } from '../express/gates';
import { Match } from '../express/match';
import type { Parameter } from '../express/picked-layer';
import { normalMethod, type RouteEntry, type RouteModel } from '../express/route-model';
import type { RouterModel } from '../express/router-model';
import type { Layer } from '../express/shapes';
import type { Journey } from '../routing/journey';
import { isMiddleware, type Plan } from '../routing/look-ahead';
import type { MarkerEscort } from '../routing/markers';
import { Hit, isWithin } from '../routing/position';
import { Reading } from '../routing/rulebook';
import { toError } from '../support/errors';
import { newList } from '../support/v8';
import type { RequestIdentity } from './identity';
import { Enforcer } from './enforcer';
import type { Verdict } from './judge';

/** One run of a route's handlers. */
class Trip {
  constructor(
    readonly route: RouteModel,
    readonly entry: RouteEntry,
    /** Undefined for a route that the middleware does not reach, whose markers fend for themselves. */
    public verdict: Verdict | undefined,
    /** The run's own `next` function, once a gate has seen it. */
    public next?: NextFunction,
  ) {}
}

/** Answers the gates for one request: nothing behind the middleware runs until its endpoint has been allowed. */
export class RequestEscort implements Escort, MarkerEscort {
  readonly #enforcer: Enforcer;
  #clearedPlan: Plan | undefined;
  #clearance: Verdict | undefined;
  readonly #trips = newList<Trip>();
  #trip: Trip | undefined;
  #carriesError = false;
  /** The demands passed out of sight since the last gate, each with the run of the router whose `use` it was in. */
  #hidden: { covering: Covering; router: unknown }[] | undefined;

  constructor(
    readonly identity: RequestIdentity,
    readonly journey: Journey,
  ) {
    this.#enforcer = new Enforcer(identity);
  }

  start(next: NextFunction): void {
    this.#clear(this.journey.start(), next, () => next());
  }

  atLayer(layer: Layer, home: RouterModel, next: NextFunction, run: () => void): void {
    this.#carriesError = false;
    // Express passes over error handlers by itself.
    if (layer.handle.length > 3) return run();
    this.#hidden = undefined;
    let hit: Hit;
    try {
      hit = this.journey.arrive(layer, home, next);
    } catch (error) {
      return next(toError(error));
    }
    const { plan } = this.journey;
    if (!plan) {
      this.#expect(hit, undefined);
      return run();
    }
    this.#clear(plan, next, (verdict) => {
      if (hit.stop?.kind === 'marker') return next();
      if (isMiddleware(hit) && mayDiffer(hit, plan.endpoint))
        return this.#enforcer.screen(hit, verdict, next, run);
      this.#expect(hit, verdict);
      run();
    });
  }

  atErrorHandler(layer: Layer, home: RouterModel, next: NextFunction): void {
    this.#carriesError = false;
    try {
      this.journey.arriveWithError(layer, home, next);
    } catch {
      // The handler still gets the first error, and the next gate meets this one again.
    }
  }

  onLeave(withError: boolean): void {
    this.#carriesError = withError;
  }

  atParamCallback(home: RouterModel, parameter: Parameter, proceed: NextFunction): void {
    let hit: Hit | undefined;
    try {
      hit = this.journey.approach(home, parameter);
    } catch (error) {
      return proceed(toError(error));
    }
    const { plan } = this.journey;
    if (!plan || (this.#carriesError && hit?.stop?.kind === 'errorHandler')) return proceed();
    // Express then passes over the layer, and keeps an error that it has.
    const skip = (): void => proceed('route');
    const onVerdict = (verdict: Verdict): void => {
      if (verdict.outcome !== 'allow') return skip();
      if (!hit || isWithin(plan.endpoint, hit.frame)) return proceed();
      this.#enforcer.screen(pastMarkers(hit, plan), verdict, proceed, () => proceed(), skip);
    };
    // The endpoint will not run, so a denial would only hide the error.
    if (this.#carriesError) this.#enforcer.consult(this.#reader(plan), proceed, onVerdict);
    else this.#clear(plan, proceed, onVerdict);
  }

  atRouteHandler(layer: Layer, route: RouteModel, next: NextFunction, run: () => void): void {
    const trip = this.#trips.findLast((item) => item.route === route && (item.next ?? next) === next);
    if (!trip) return this.#atHiddenRoute(layer, route, next, run);
    trip.next = next;
    const { verdict, entry } = trip;
    if (!verdict) return run();
    if (trip !== this.#trip) {
      this.#trip = trip;
      // Something else may have been judged since, with other schemes.
      if (this.identity.verdict !== verdict) this.identity.adopt(verdict);
    }
    const due = dueBy(layer, entry, verdict);
    if (!due) return entry.markAt.has(layer) ? next() : run();
    this.#enforcer.admitToResource(verdict, due, next, (after) => {
      trip.verdict = after;
      this.atRouteHandler(layer, route, next, run);
    });
  }

  atHiddenMarker(placed: Placed, next: NextFunction): void {
    if (placed.mark instanceof Waiver) return next();
    const { identity } = this;
    const { req } = identity;
    const { position } = this.journey;
    const own = new Covering(
      placed,
      new Hit(undefined, position.frame, new Match('', position.frame.path, req.params)),
    );
    if (!needsResource(placed.mark))
      (this.#hidden ??= []).push({ covering: own, router: req.next === next ? next : undefined });
    const read = (): Reading[] => {
      const current =
        identity.verdict?.reading ??
        identity.config.rulebook.readings(position, normalMethod(identity.req.method))[0];
      // It joins the demands in force, as it would in plain sight, so that their schemes are pooled.
      const inForce = current.coverings.slice(
        firstInForce(current.coverings.map((covering) => covering.placed)),
      );
      return [
        new Reading(current.target, current.site, [
          ...inForce.filter((covering) => covering.placed !== placed),
          own,
        ]),
      ];
    };
    this.#enforcer.admit(read, next, (verdict) => {
      const part = verdict.rule.parts.at(-1);
      if (part?.loadResource) this.#enforcer.admitToResource(verdict, part, next, () => next());
      else next();
    });
  }

  #atHiddenRoute(layer: Layer, route: RouteModel, next: NextFunction, run: () => void): void {
    const { config, req } = this.identity;
    const method = normalMethod(req.method);
    const entry = route.entry(method);
    const go = (verdict: Verdict | undefined): void => {
      this.#trips.push(new Trip(route, entry, verdict, next));
      this.atRouteHandler(layer, route, next, run);
    };
    if (!entry.hasHandler || this.journey.isOutside) return go(undefined);
    // One from this route's own router covers it. Of any other that cannot be told, so both must pass.
    const hidden = this.#hidden?.map(
      ({ covering: { placed, hit }, router }) => new Covering(placed, hit, router !== req.next),
    );
    this.#enforcer.admit(
      () => config.rulebook.readings(this.journey.reveal(route), method, hidden),
      next,
      go,
    );
  }

  #clear(plan: Plan, next: NextFunction, proceed: (verdict: Verdict) => void): void {
    if (this.#clearance && this.#clearedPlan === plan) return proceed(this.#clearance);
    this.#enforcer.admit(this.#reader(plan), next, (verdict) => {
      this.#clearedPlan = plan;
      this.#clearance = verdict;
      proceed(verdict);
    });
  }

  #reader({ endpoint, method }: Plan): () => Reading[] {
    return () => this.identity.config.rulebook.readings(endpoint, method);
  }

  /** Notes a route that came through its gate, which tells it from a hidden one. */
  #expect({ stop }: Hit, verdict: Verdict | undefined): void {
    if (!stop?.route) return;
    const entry = stop.route.entry(normalMethod(this.identity.req.method));
    if (entry.layers.length > 0) this.#trips.push(new Trip(stop.route, entry, verdict));
  }
}

/** Middleware in a router that also holds the endpoint has no demand that the endpoint lacks. */
function mayDiffer(hit: Hit, endpoint: Hit): boolean {
  return hit !== endpoint && (hit.stop?.kind === 'static' || !isWithin(endpoint, hit.frame));
}

/** In `use('/:id', authorize(), handler)` the callbacks run once, at the marker, on behalf of the handler. */
function pastMarkers(hit: Hit, { steps }: Plan): Hit {
  if (hit.stop?.kind !== 'marker') return hit;
  const isHandler = ({ frame, index, stop }: Hit): boolean =>
    frame === hit.frame && index > hit.index && stop?.kind !== 'marker';
  return steps.find(isHandler) ?? hit;
}

/** The first resource demand up to this layer that has not passed. An error handler may have jumped over it. */
function dueBy(layer: Layer, entry: RouteEntry, { rule, loaded }: Verdict): Part | undefined {
  return rule.parts.find((part) => {
    if (!part.loadResource || loaded.includes(part)) return false;
    const at = entry.layers.findIndex((own) => entry.markAt.get(own) === part.placed);
    return at !== -1 && at <= entry.layers.indexOf(layer);
  });
}
