import type { Request } from 'express';
import { newList } from '../support/v8';
import { Match, wholePath } from '../express/match';
import { pickedStop, type Parameter } from '../express/picked-layer';
import { normalMethod, type RouteModel } from '../express/route-model';
import { RouterModel } from '../express/router-model';
import { hasAppPreamble, matchedPath, unsupported, type Layer } from '../express/shapes';
import { Stop } from '../express/stop';
import { LOST_PATH, NO_PATH } from '../express/templates';
import { isMiddleware, lookAhead, Plan } from './look-ahead';
import { Frame, Hit, precedes } from './position';

/** One run of a router for this request. */
class Visit {
  lastIndex = -1;
  /** What `req.next` was at its last layer. In an Express 4 app, that may be a tracer's wrapper of `next`. */
  shownNext: unknown;
  /** The last layer for which param callbacks were due. */
  approached: { readonly params: unknown; readonly hit: Hit } | undefined;

  constructor(
    /** The run's own `next` function, once a gate has seen it. */
    public next: unknown,
    readonly router: RouterModel | undefined,
    readonly parent: Visit | undefined,
    public mount: Hit | undefined,
    /** Whether a closure called it, or a router that it is nested in. */
    readonly hidden: boolean,
  ) {}
}

/** Follows a request through the routers, and plans again whenever it goes elsewhere than foreseen. */
export class Journey {
  /** Undefined while the request is where the middleware does not reach, and before it is planned. */
  plan: Plan | undefined;
  #cursor = 0;
  readonly #visits = newList<Visit>();
  #visit: Visit;
  #hit: Hit;
  /** The last layer in plain sight, with its run and base URL. Whatever hidden router shows up, this called it. */
  #anchor: Hit;
  #anchorVisit: Visit;
  #anchorBase: string;

  constructor(
    private readonly req: Request,
    readonly guard: Hit,
  ) {
    let visit: Visit | undefined;
    for (const { frame, index } of guard.chain) {
      visit = this.#addVisit(undefined, frame.router, visit, frame.mount);
      visit.lastIndex = index;
    }
    this.#visit = visit as Visit;
    this.#hit = guard;
    this.#anchor = guard;
    this.#anchorVisit = this.#visit;
    this.#anchorBase = req.baseUrl;
  }

  /** The layer that the request came to last. */
  get position(): Hit {
    return this.#hit;
  }

  /** Whether the request has been dispatched again, and has not yet come back to the middleware. */
  get isOutside(): boolean {
    return precedes(this.#anchor, this.guard);
  }

  start(): Plan {
    const { guard } = this;
    return (this.plan = lookAhead(guard.frame, guard.index + 1, normalMethod(this.req.method), guard));
  }

  /** Express is about to run a layer. Afterwards `plan` is the one that leads on from it. */
  arrive(layer: Layer, home: RouterModel, next: unknown): Hit {
    const path = matchedPath(this.req);
    const visit = this.#visitFor(layer, home, next, path);
    const hit =
      this.#planned(layer, visit, path, true) ?? this.#replan(this.#hitAt(layer, home, visit, path, true));
    this.#cursor++;
    this.#moveTo(hit, visit);
    return hit;
  }

  arriveWithError(layer: Layer, home: RouterModel, next: unknown): void {
    const path = matchedPath(this.req);
    const visit = this.#visitFor(layer, home, next, path);
    this.plan = undefined;
    this.#moveTo(this.#hitAt(layer, home, visit, path, false), visit);
  }

  /** Express is about to run a parameter's callbacks. Gives the layer that they are for, and plans from it. */
  approach(home: RouterModel, parameter: Parameter): Hit | undefined {
    const { req } = this;
    const ongoing = this.#ongoingVisit(home, req.next);
    // Each layer gets its own `req.params`, so this is another parameter of the same one.
    if (ongoing?.approached?.params === req.params) return ongoing.approached.hit;
    const stop = pickedStop(home, req, ongoing?.lastIndex ?? -1, parameter);
    if (!stop) return undefined;
    const { layer } = stop;
    const { path } = req;
    const visit = ongoing ?? this.#visitFor(layer, home, req.next, path, false);
    const hit =
      this.#planned(layer, visit, path, false) ?? this.#replan(this.#hitAt(layer, home, visit, path, false));
    visit.lastIndex = stop.index;
    visit.shownNext = req.next;
    visit.approached = { params: req.params, hit };
    return hit;
  }

  /** Express is running a route that no gate announced, so its router is out of sight. */
  reveal(route: RouteModel): Hit {
    const { path, params } = this.req;
    const visit = this.#hiddenVisit(undefined, undefined, this.req.baseUrl);
    this.plan = undefined;
    return new Hit(Stop.ofHidden(route.route), this.#frameAt(visit, path), new Match('', path, params));
  }

  #moveTo(hit: Hit, visit: Visit): void {
    visit.lastIndex = hit.index;
    visit.shownNext = this.req.next;
    this.#hit = hit;
    this.#visit = visit;
    if (visit.hidden) return;
    this.#anchor = hit;
    this.#anchorVisit = visit;
    this.#anchorBase = this.req.baseUrl;
  }

  #planned(layer: Layer, visit: Visit, path: string, trimmed: boolean): Hit | undefined {
    const step = this.plan?.steps[this.#cursor];
    if (step?.stop?.layer !== layer || step.frame.mount !== visit.mount || step.frame.path !== path)
      return undefined;
    if (this.plan?.method !== normalMethod(this.req.method) || step.stop.handle !== layer.handle)
      return undefined;
    return trimmed && isTrimmed(step) && step.match.rest !== this.req.path ? undefined : step;
  }

  #replan(hit: Hit): Hit {
    const { guard } = this;
    this.#cursor = 0;
    this.plan = undefined;
    // A request that is dispatched again starts before the middleware.
    if (precedes(hit, guard)) return hit;
    const plan = lookAhead(hit.frame, hit.index, normalMethod(this.req.method), guard);
    const first = plan.steps[0];
    this.plan = plan;
    if (first && first.stop === hit.stop) return first;
    // Express runs an error handler's param callbacks even where it passes over the handler.
    if (hit.stop?.kind === 'errorHandler') return hit;
    // A param callback has changed the request since Express picked the layer, which is judged by itself.
    this.plan = new Plan([hit], hit, plan.method);
    return hit;
  }

  #hitAt(layer: Layer, home: RouterModel, visit: Visit, path: string, trimmed: boolean): Hit {
    const stop = visit.router?.stopOf(layer) ?? home.stopOf(layer);
    if (!stop) throw unsupported('a layer ran that is in no known router');
    const frame = this.#frameAt(visit, path);
    const hit = frame.test(stop) ?? new Hit(stop, frame, wholePath(path));
    if (!trimmed || !isTrimmed(hit) || hit.match.rest === this.req.path) return hit;
    // What mounted middleware will see counts, should a param callback have rewritten it.
    return this.#hitAt(layer, home, visit, hit.match.consumed + this.req.path, false);
  }

  /** A rewrite inside a router changes the path for the routers around it too. */
  #frameAt(visit: Visit, path: string): Frame {
    const { mount, parent } = visit;
    if (mount && parent && mount.match.rest !== path) {
      const outer = this.#frameAt(parent, mount.match.consumed + path);
      visit.mount = new Hit(
        mount.stop,
        outer,
        new Match(mount.match.consumed, path, mount.match.params),
        mount.template,
      );
    }
    return new Frame(visit.router, path, visit.mount);
  }

  /** The run that `req.next` stands for, unless it has only just begun. */
  #ongoingVisit(router: RouterModel, shownNext: unknown): Visit | undefined {
    const known = this.#visits.find((visit) => visit.router === router && visit.shownNext === shownNext);
    if (known) return known;
    // No gate has seen a run around the middleware, and an app's preamble replaces `req.next` after its gate.
    for (let visit: Visit | undefined = this.#visit; visit; visit = visit.parent) {
      if (visit.router === router && (visit.next === undefined || hasAppPreamble(router.router)))
        return visit;
    }
    return undefined;
  }

  #visitFor(layer: Layer, home: RouterModel, next: unknown, path: string, trimmed = true): Visit {
    if (this.#visit.next === next) return this.#visit;
    const known = this.#visits.find((visit) => visit.next === next);
    if (known) return known;

    const inner = this.#hit.stop?.inner();
    const mounted = inner && RouterModel.of(inner);
    if (mounted?.stopOf(layer)) return this.#addVisit(next, mounted, this.#visit, this.#hit);

    // The routers around the middleware were entered before anything followed the request.
    const around = this.#visits.findLast((visit) => visit.next === undefined && visit.router?.stopOf(layer));
    if (around) {
      around.next = next;
      return around;
    }
    const root = this.guard.frame.root.router;
    if (root?.stopOf(layer)) return this.#addVisit(next, root, undefined, undefined);

    const own = trimmed ? (home.stopOf(layer)?.match(path)?.consumed.replace(/\/$/, '') ?? '') : '';
    const { baseUrl } = this.req;
    return this.#hiddenVisit(next, home, baseUrl.slice(0, baseUrl.length - own.length));
  }

  /** Puts a router under the anchor, by way of whatever mounts out of sight have taken from the URL. */
  #hiddenVisit(next: unknown, router: RouterModel | undefined, base: string): Visit {
    const hit = this.#anchor;
    const consumed = base.slice(this.#anchorBase.length);
    const between = this.#addVisit(undefined, undefined, this.#anchorVisit, hit, true);
    // No path is empty, so the first use of this mount works out the frames around it.
    const match = new Match(consumed, '');
    const mount = new Hit(
      undefined,
      new Frame(undefined, '', hit),
      match,
      consumed === '' ? NO_PATH : LOST_PATH,
    );
    return this.#addVisit(next, router, between, mount, true);
  }

  #addVisit(
    next: unknown,
    router: RouterModel | undefined,
    parent: Visit | undefined,
    mount: Hit | undefined,
    hidden = parent?.hidden ?? false,
  ): Visit {
    const visit = new Visit(next, router, parent, mount, hidden);
    this.#visits.push(visit);
    return visit;
  }
}

function isTrimmed(hit: Hit): boolean {
  return hit.match.consumed !== '' && isMiddleware(hit);
}
