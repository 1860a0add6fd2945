import { METHODS } from 'node:http';
import type { Request } from 'express';
import { firstInForce, isMark, Misuse, needsResource, type Mark, type Placed } from '../policy/marks';
import { recordOf } from '../support/request-record';
import { gateRouteHandler } from './gates';
import { isRoute, type Layer, type Route } from './shapes';
import { tagOf } from './tags';

const KNOWN_METHODS = new Set(METHODS);
/** Stands for every method that HTTP lacks, which only a rewrite can bring about. */
export const OTHER_METHOD = 'OTHER';

/** Express lowers the method before it picks handlers, so a rewritten "delete" is DELETE. */
export function normalMethod(method: unknown): string {
  if (KNOWN_METHODS.has(method as string)) return method as string;
  const upper = String(method).toUpperCase();
  return KNOWN_METHODS.has(upper) ? upper : OTHER_METHOD;
}

const MISPLACED_RESOURCE = new Misuse(
  'ERR_AUTH_MISPLACED_RESOURCE',
  "a demand with `resource` belongs on a route, before the route's handler. Move it there.",
);

/** The mark as it counts where no handler of its own route follows it. */
export function withoutHandler(mark: Mark): Mark {
  return needsResource(mark) ? MISPLACED_RESOURCE : mark;
}

/** What a route does for one method. */
export interface RouteEntry {
  /** The method whose handlers run: GET for most HEAD requests. */
  readonly method: string;
  readonly layers: readonly Layer[];
  readonly hasHandler: boolean;
  readonly marks: readonly Placed[];
  readonly markAt: ReadonlyMap<Layer, Placed>;
  /** The marks that cover what is registered after the route. */
  readonly scope: readonly Placed[];
}

const models = new WeakMap<Route, RouteModel>();

export class RouteModel {
  #length = 0;
  readonly #entries = new Map<string, RouteEntry>();
  readonly #placed = new WeakMap<Layer, Placed>();

  private constructor(readonly route: Route) {}

  static of(route: Route): RouteModel {
    let model = models.get(route);
    if (!model) models.set(route, (model = new RouteModel(route)));
    return model;
  }

  /** Catches up with handlers added since, and gates them. */
  sync(): void {
    const { stack } = this.route;
    if (stack.length === this.#length) return;
    for (const layer of stack) gateRouteHandler(layer, this);
    this.#length = stack.length;
    this.#entries.clear();
  }

  entry(method: string): RouteEntry {
    this.sync();
    let entry = this.#entries.get(method);
    if (!entry) this.#entries.set(method, (entry = this.#read(method)));
    return entry;
  }

  /** Express 5 registers `app.all()` once for each method, where Express 4's routers use one layer. */
  get takesEveryMethod(): boolean {
    const { methods } = this.route;
    return methods._all === true || METHODS.every((method) => methods[method.toLowerCase()]);
  }

  /** Whether it may be made only of markers for some method. */
  get mayBeScope(): boolean {
    const { stack } = this.route;
    const handled = new Set(stack.filter(isHandler).map(({ method }) => method));
    return !handled.has(undefined) && stack.some((layer) => !handled.has(layer.method));
  }

  #read(method: string): RouteEntry {
    const { stack, methods, path } = this.route;
    const name = method === 'HEAD' && !methods.head ? 'get' : method.toLowerCase();
    const layers = stack.filter((layer) => !layer.method || layer.method === name);
    // In `.all()`, a resource demand stands before other methods' handlers, and holds for this method too.
    const isBeforeHandler = (layer: Layer): boolean =>
      stack
        .slice(stack.indexOf(layer))
        .some((later) => isHandler(later) && (!layer.method || layers.includes(later)));
    const hasHandler = layers.some(
      (layer) => isHandler(layer) || (needsResource(tagOf(layer.handle)) && isBeforeHandler(layer)),
    );
    const source = hasHandler ? 'route' : `route of markers ${String(path)}`;

    const markAt = new Map<Layer, Placed>();
    for (const layer of layers) {
      const tag = tagOf(layer.handle);
      if (isMark(tag))
        markAt.set(layer, this.#place(layer, isBeforeHandler(layer) ? tag : withoutHandler(tag), source));
    }
    const marks = [...markAt.values()];
    // A waiver that was written for this route's other methods opens nothing beyond the route.
    const scope = hasHandler ? [] : stack.some(isHandler) ? marks.slice(firstInForce(marks)) : marks;
    const isOwnHead = methods.head === true && !(methods.get && methods.trace);
    return {
      method: method === 'HEAD' && !isOwnHead ? 'GET' : method,
      layers,
      hasHandler,
      marks,
      markAt,
      scope,
    };
  }

  #place(layer: Layer, mark: Mark, source: string): Placed {
    const known = this.#placed.get(layer);
    if (known?.mark === mark && known.source === source) return known;
    const placed = { mark, source };
    this.#placed.set(layer, placed);
    return placed;
  }
}

function isHandler({ handle }: Layer): boolean {
  return handle.length <= 3 && !isMark(tagOf(handle));
}

const ROUTE_WATCH: PropertyDescriptor & ThisType<Request> = {
  configurable: true,
  enumerable: true,
  get(): unknown {
    return recordOf(this).route;
  },
  set(route: unknown): void {
    const record = recordOf(this);
    if (route !== record.route && isRoute(route)) RouteModel.of(route).sync();
    record.route = route;
  },
};

/** Express assigns `req.route` for each route that it picks, which reveals the routes of hidden routers. */
export function watchRoutes(req: Request): void {
  recordOf(req).route = req.route;
  Object.defineProperty(req, 'route', ROUTE_WATCH);
}
