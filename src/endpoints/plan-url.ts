// Plans for a URL that no request has been sent to.
import type { RouterInfo } from '../express/router-info';
import type { AuthorizationTag } from '../express/tags';
import { OPAQUE } from '../express/templates';
import { findAuthorization } from './locate';
import { precedes, RouterMatch, type LayerMatch } from './matches';
import { plansFrom, type Plan } from './plan';

/**
 * The plan that a request would get, and then those that follow if each endpoint passes it on. There is none
 * if it would never come to the middleware, unless `passesEarlier` says that it does.
 */
export function* plansForUrl(
  root: RouterInfo,
  tag: AuthorizationTag,
  method: string,
  path: string,
  passesEarlier = false,
): Generator<Plan> {
  const router = new RouterMatch(root, path, undefined);
  const start = findAuthorization(router, tag);
  if (!start) return;
  for (const { endpoint } of passesEarlier ? [] : plansFrom(router, 0, method, start)) {
    if (!precedes(endpoint, start)) break;
    if (isAnswer(endpoint, method)) return;
  }
  yield* plansFrom(start.router, start.index + 1, method, start);
}

export function planUrl(
  root: RouterInfo,
  tag: AuthorizationTag,
  method: string,
  path: string,
): Plan | undefined {
  const [first] = plansForUrl(root, tag, method, path);
  return first;
}

/** A catch-all whose handlers all take `next` is more likely a logger than a page. */
function isAnswer({ layer, template }: LayerMatch, method: string): boolean {
  if (!layer?.route) return false;
  const isCatchAll =
    layer.route.takesEveryMethod ||
    template.samples.some((sample) => sample.includes('*') || sample.includes(OPAQUE));
  return !isCatchAll || layer.route.for(method).layers.some(({ handle }) => handle.length < 3);
}
