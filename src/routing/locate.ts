import type { Request } from 'express';
import { splitUrl } from '../schemes/return-url';
import { AuthError } from '../support/errors';
import { RouterModel } from '../express/router-model';
import { asApp, routerOf, unsupported, type App } from '../express/shapes';
import type { Guard } from '../express/tags';
import { enterFrame } from './look-ahead';
import { Frame, type Hit } from './position';

/** Finds the layer of the authorization middleware that a request has come to, from the outermost app. */
export function locateGuard(req: Request, guard: Guard, knownApps: readonly App[]): Hit {
  const app = asApp(req.app);
  if (!app) throw unsupported('the request did not come through an Express app');
  const { baseUrl: base, path: rest } = req;
  const addedSlash = base !== '' && rest === '/' && !splitUrl(req.originalUrl).path.endsWith('/');
  const path = addedSlash ? base : base + rest;

  const hit = findIn(outermost(app), path, base, guard);
  if (hit) return hit;
  // An app that a router or a closure calls does not know its parent, nor how much of the base is its own.
  // And after such an app passes a request on, `req.app` still names it.
  for (const root of new Set([outermost(app), app, ...knownApps])) {
    for (let cut = base.length; cut >= 0; cut = cut === 0 ? -1 : base.lastIndexOf('/', cut - 1)) {
      const found = findIn(root, path.slice(cut) || '/', base.slice(cut), guard);
      if (found) return found;
    }
  }
  throw new AuthError(
    'ERR_AUTH_MIDDLEWARE_ORDER',
    'auth.authorization() cannot find itself in the app, so it cannot tell what follows it. Pass it straight to app.use(), with no wrapper around it and not on a route.',
  );
}

export function outermost(app: App): App {
  let root = app;
  // Bounded, as an app can be mounted in itself.
  for (let depth = 0; root.parent && depth < 100; depth++) root = root.parent;
  return root;
}

function findIn(app: App, path: string, base: string, guard: Guard): Hit | undefined {
  const router = routerOf(app);
  return router && findGuard(new Frame(RouterModel.of(router), path, undefined), guard, base);
}

/** The first layer of a guard that a path leads to; given `base`, the first that is mounted there. */
export function findGuard(frame: Frame, guard: Guard, base?: string): Hit | undefined {
  for (let nth = 0, hit; (hit = frame.hit(nth)); nth++) {
    const { stop, match } = hit;
    if (stop?.kind !== 'router' && stop?.guard !== guard) continue;
    const left = base?.slice(
      match.consumed.endsWith('/') ? match.consumed.length - 1 : match.consumed.length,
    );
    if (stop.guard && !left) return hit;
    const inner = enterFrame(hit);
    const found = inner && findGuard(inner, guard, left);
    if (found) return found;
  }
  return undefined;
}
