import type { RouterModel } from '../express/router-model';
import type { Guard } from '../express/tags';
import { OPAQUE } from '../express/templates';
import { findGuard } from './locate';
import { lookAhead, plansFrom, type Plan } from './look-ahead';
import { Frame, precedes, type Hit } from './position';

/** The plan that a request for a path would get. Undefined if it would never come to the middleware. */
export function planUrl(root: RouterModel, guard: Guard, method: string, path: string): Plan | undefined {
  const frame = new Frame(root, path, undefined);
  const at = findGuard(frame, guard);
  if (!at) return undefined;
  for (const { endpoint } of plansFrom(frame, 0, method, at)) {
    if (!precedes(endpoint, at)) break;
    if (isAnswer(endpoint, method)) return undefined;
  }
  return lookAhead(at.frame, at.index + 1, method, at);
}

/** A catch-all whose handlers all take `next` is more likely a logger than a page. */
function isAnswer({ stop, template }: Hit, method: string): boolean {
  if (!stop?.route) return false;
  const isCatchAll =
    stop.route.takesEveryMethod ||
    template.samples.some((sample) => sample.includes('*') || sample.includes(OPAQUE));
  return !isCatchAll || stop.route.entry(method).layers.some(({ handle }) => handle.length < 3);
}
