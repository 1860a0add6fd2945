import type { RequestHandler } from 'express';
import { gateLayer } from './gates';
import { RouterModel } from './router-model';
import { routerOf, type App, type Handle } from './shapes';

/**
 * Tells a middleware which app it is added to. Express says so only to what looks like a sub-app, so
 * the middleware passes for one and then takes its own place in the stack. The app's layers then
 * have their gates before the first request, even if an error makes that request skip the middleware.
 */
export function onAddedToApp(middleware: RequestHandler, listener: (app: App) => void): void {
  const emit = (_event: 'mount', app: App): void => {
    const router = routerOf(app);
    const layer = router?.stack.at(-1);
    if (!router || !layer) return;
    layer.handle = middleware as Handle;
    layer.name = middleware.name;
    gateLayer(layer, RouterModel.of(router));
    listener(app);
  };
  for (const [name, value] of Object.entries({ handle: middleware, set: () => undefined, emit })) {
    Object.defineProperty(middleware, name, { value, configurable: true, writable: true });
  }
}
