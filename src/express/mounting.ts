import type { RequestHandler } from 'express';
import { routerOf, type App, type Handle, type Router } from './shapes';

/**
 * Tells a middleware which app it is added to. Express says so only to what looks like a sub-app, so
 * the middleware passes for one and then takes its own place in the stack.
 */
export function onAddedToApp(middleware: RequestHandler, listener: (app: App, router: Router) => void): void {
  const emit = (_event: 'mount', app: App): void => {
    const router = routerOf(app);
    const layer = router?.stack.at(-1);
    if (!router || !layer) return;
    layer.handle = middleware as Handle;
    layer.name = middleware.name;
    listener(app, router);
  };
  for (const [name, value] of Object.entries({ handle: middleware, set: () => undefined, emit })) {
    Object.defineProperty(middleware, name, { value, configurable: true, writable: true });
  }
}
