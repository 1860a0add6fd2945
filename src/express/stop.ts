import { isMark, type Placed } from '../policy/marks';
import { declaredPaths } from './declared-paths';
import { inferTemplate } from './inferred-paths';
import { matchLayer, type Match } from './match';
import { RouteModel, withoutHandler } from './route-model';
import {
  asApp,
  hasAppPreamble,
  isPathless,
  isRoute,
  isRouter,
  layerLike,
  routerOf,
  unsupported,
  unwrap,
  type App,
  type DeclaredPath,
  type Handle,
  type Layer,
  type Route,
  type Router,
} from './shapes';
import { mountsApp, revealApp } from './sub-apps';
import { Guard, INERT, tagOf } from './tags';
import { LOST_PATH, templateOf, UNKNOWN_PATH, type Template } from './templates';

export type StopKind =
  'route' | 'marker' | 'router' | 'guard' | 'middleware' | 'static' | 'inert' | 'errorHandler';

const NO_MARKS: readonly Placed[] = [];
const hiddenStops = new WeakMap<Route, Stop>();

/** One layer of a router, with what it is and where it was declared. */
export class Stop {
  readonly handle: Handle;
  readonly kind: StopKind;
  readonly isPathless: boolean;
  readonly route: RouteModel | undefined;
  readonly guard: Guard | undefined;
  /** Undefined where Express has lost them. */
  readonly paths: readonly DeclaredPath[] | undefined;
  index = 0;
  readonly #marks = NO_MARKS;
  #templates: readonly Template[] | undefined;
  #alternatives: readonly Layer[] | undefined;
  #app: App | undefined;

  constructor(
    readonly layer: Layer,
    private readonly owner: Router,
    private readonly isRoute: boolean = layer.route !== undefined,
    paths = declaredPaths(layer),
  ) {
    const tag = tagOf(layer.handle);
    this.handle = layer.handle;
    this.kind = isAppPreamble(layer, owner) ? 'inert' : kindOf(layer);
    this.isPathless = isPathless(layer);
    this.route = layer.route && RouteModel.of(layer.route);
    this.guard = tag instanceof Guard ? tag : undefined;
    this.paths = paths;
    if (isMark(tag)) {
      const where = this.isPathless ? '' : ` ${paths?.map(String).join(', ') ?? UNKNOWN_PATH}`;
      this.#marks = [{ mark: withoutHandler(tag), source: `use${where}` }];
    }
  }

  /** Stands in for the layer that holds a route whose router is out of sight. */
  static ofHidden(route: Route): Stop {
    let stop = hiddenStops.get(route);
    if (!stop) {
      const layer = layerLike(route.stack[0] as Layer, '/', { sensitive: false, strict: false, end: true });
      stop = new Stop(Object.assign(layer, { route }), { stack: [], params: {} });
      hiddenStops.set(route, stop);
    }
    return stop;
  }

  match(path: string): Match | undefined {
    const match = matchLayer(this.layer, path, this.isRoute);
    // A global or sticky pattern would start Express's own match where this one ended.
    if (match && this.paths)
      for (const declared of this.paths) if (typeof declared !== 'string') declared.lastIndex = 0;
    return match;
  }

  /** The marks with which it covers what is registered after it. */
  scope(method: string): readonly Placed[] {
    return this.route ? this.route.entry(method).scope : this.#marks;
  }

  /** One for each of its paths; none where they are lost. */
  get templates(): readonly Template[] {
    return (this.#templates ??= (this.paths ?? []).map((path) => templateOf(path, this.isRoute)));
  }

  /** The template of whichever of its paths made this match. */
  templateFor(match: Match): Template {
    const { paths, templates, isRoute } = this;
    if (!paths) return inferTemplate(this.layer, match);
    if (paths.length === 1) return templates[0] as Template;
    const options = {
      sensitive: this.owner.caseSensitive,
      strict: isRoute && this.owner.strict,
      end: isRoute,
    };
    this.#alternatives ??= paths.map((path) => layerLike(this.layer, path, options));
    const path = match.consumed + match.rest;
    const at = this.#alternatives.findIndex((alternative) => matchLayer(alternative, path, isRoute));
    return templates[at] ?? LOST_PATH;
  }

  /** The router that it mounts, directly or as a sub-app's. */
  inner(): Router | undefined {
    if (this.kind !== 'router') return undefined;
    const target = mountedTarget(this.handle);
    if (isRouter(target)) return target;
    this.#app ??= asApp(target) ?? revealApp(this.layer);
    return this.#app && routerOf(this.#app);
  }
}

function mountedTarget(handle: Handle): Handle {
  return isRouter(handle) || asApp(handle) ? handle : unwrap(handle);
}

function isAppPreamble(layer: Layer, owner: Router): boolean {
  return hasAppPreamble(owner) && (layer === owner.stack[0] || layer === owner.stack[1]);
}

function kindOf(layer: Layer): StopKind {
  const { handle, name, route } = layer;
  if (route !== undefined) {
    if (!isRoute(route)) throw unsupported('a router holds a route of an unknown shape');
    return 'route';
  }
  const tag = tagOf(handle);
  if (tag instanceof Guard) return 'guard';
  if (tag !== undefined) return tag === INERT ? 'inert' : 'marker';
  if (handle.length > 3) return 'errorHandler';
  const target = mountedTarget(handle);
  if (isRouter(target) || asApp(target) || mountsApp(layer)) return 'router';
  return name === 'serveStatic' ? 'static' : 'middleware';
}
