// Reads the routers of an app that does not use the package.
import { declaredPaths } from '../../express/declared-paths';
import {
  asApp,
  isRouter,
  routerOf,
  unwrap,
  type Handle,
  type Layer,
  type Router,
} from '../../express/shapes';
import { hasAppPreamble, mountsApp } from '../../express/built-ins';
import { revealApp } from '../../express/sub-apps';
import { LOST_PATH, templateOf, type Template } from '../../express/templates';
import { declarationOf } from '../loading/declarations';

/** A layer with one of its paths. A list of these, from the app inward, is a position in the app. */
export interface Level {
  readonly router: Router;
  readonly layer: Layer;
  readonly template: Template;
}

const mounted = new WeakMap<Layer, Router | undefined>();

export function handleOf(layer: Layer): Handle {
  return declarationOf(layer)?.handle ?? unwrap(layer.handle);
}

export function routerIn(value: unknown): Router | undefined {
  const app = asApp(value);
  return app ? routerOf(app) : isRouter(value) ? value : undefined;
}

export function routerMountedBy(layer: Layer): Router | undefined {
  if (!mounted.has(layer))
    mounted.set(layer, routerIn(mountsApp(layer) ? revealApp(layer) : handleOf(layer)));
  return mounted.get(layer);
}

/** The layers that a request with no error can come to, less Express's own. */
export function layersOf(router: Router): Layer[] {
  return router.stack.slice(hasAppPreamble(router) ? 2 : 0).filter((layer) => handleOf(layer).length < 4);
}

/** The functions of a route that run for a method. */
export function handlersOf(layer: Layer, method: string): Layer[] {
  const { stack = [], methods = {} } = layer.route ?? {};
  const own = method === 'HEAD' && !methods.head ? 'get' : method.toLowerCase();
  return stack.filter((inner) => (inner.method ?? own) === own && handleOf(inner).length < 4);
}

export function templatesOf(layer: Layer): Template[] {
  const noted = declarationOf(layer)?.path;
  const paths = noted === undefined ? declaredPaths(layer) : [noted].flat(3);
  return paths?.map((path) => templateOf(path, layer.route !== undefined)) ?? [LOST_PATH];
}

/** The position of each route and middleware, in the order that Express tries them. */
export function positionsIn(router: Router | undefined, outer: readonly Level[] = []): Level[][] {
  // A router that is mounted inside itself is listed once.
  if (!router || outer.some((level) => level.router === router)) return [];
  return layersOf(router).flatMap((layer) =>
    templatesOf(layer).flatMap((template) => {
      const levels = [...outer, { router, layer, template }];
      const isMount = !layer.route && (mountsApp(layer) || routerMountedBy(layer));
      return isMount ? positionsIn(routerMountedBy(layer), levels) : [levels];
    }),
  );
}
