import { Waiver, type Placed } from '../policy/marks';
import { AuthError } from '../support/errors';
import { newList } from '../support/v8';
import { isDeclaredUnder } from './declared-under';
import { unsupported } from '../express/shapes';
import { Hit, type Frame } from './position';

/** What Express will do with a request, as long as every handler passes it on unchanged. */
export class Plan {
  constructor(
    /** The layers that it will run, up to the endpoint. */
    readonly steps: readonly Hit[],
    readonly endpoint: Hit,
    readonly method: string,
  ) {}
}

const DEEPEST_NESTING = 100;

export function enterFrame(mount: Hit): Frame | undefined {
  if (mount.frame.depth >= DEEPEST_NESTING)
    throw unsupported(`routers are nested over ${DEEPEST_NESTING} deep`);
  return mount.enter();
}

export function twoInstances(where: string): AuthError {
  return new AuthError(
    'ERR_AUTH_TWO_INSTANCES',
    `${where} is behind the authorization middleware of two createAuth() objects. Use one for both, or mount the two apps side by side.`,
  );
}

/** Plans from the layer at `index` of `frame` onward, for a request that has passed `guard`. */
export function lookAhead(frame: Frame, index: number, method: string, guard: Hit): Plan {
  const steps = newList<Hit>();
  let at: Frame = frame;
  // On leaving a router, Express goes on in the one that mounted it.
  for (let from = index; !scan(at, from, method, guard, steps) && at.mount; at = at.mount.frame) {
    from = at.mount.index + 1;
  }
  const last = endpointAmong(steps, method);
  const endpoint = steps[last];
  if (!endpoint) return new Plan(steps, Hit.unmatched(frame.root), method);
  if (last + 1 < steps.length) steps.length = last + 1;
  return new Plan(steps, endpoint, method);
}

/** Adds the layers that match. True once it has come to one that the request is not expected to pass. */
function scan(frame: Frame, from: number, method: string, guard: Hit, steps: Hit[]): boolean {
  for (let nth = 0, hit; (hit = frame.hit(nth)); nth++) {
    const { stop } = hit;
    if (!stop || hit.index < from) continue;
    if (hit.match.undecodable) return true;
    if (stop.kind === 'errorHandler') continue;
    if (stop.route) {
      const { layers, hasHandler } = stop.route.entry(method);
      // For HEAD, Express enters even a route that lacks the method.
      if (layers.length > 0 || method === 'HEAD') steps.push(hit);
      if (hasHandler) return true;
      continue;
    }
    steps.push(hit);
    if (stop.guard && stop.guard !== guard.stop?.guard) {
      if (hit.chain.some((level) => level.frame.router === guard.frame.router))
        throw twoInstances('This endpoint');
      return true;
    }
    const inner = stop.kind === 'router' ? enterFrame(hit) : undefined;
    if (inner && scan(inner, 0, method, guard, steps)) return true;
  }
  return false;
}

export function isMiddleware({ stop }: Hit): boolean {
  return stop?.kind === 'middleware' || stop?.kind === 'static';
}

/** Later middleware at the very same path, which must not lend its waiver to a handler that was given a demand. */
function isRival(steps: readonly Hit[], at: number, later: number, method: string): boolean {
  const [step, rival] = [steps[at] as Hit, steps[later] as Hit];
  if (!isMiddleware(rival) || !isDeclaredUnder(rival, step)) return false;
  // Static files only answer reads, so no other request is on its way to them.
  if (rival.stop?.kind === 'static' && method !== 'GET' && method !== 'HEAD') return true;
  const isWaiver = ({ mark }: Placed): boolean => mark instanceof Waiver;
  const own = step.chain.flatMap(({ frame, index }) => frame.scopesBefore(index, method));
  const lastOwn = own.at(-1)?.stop?.scope(method).at(-1);
  return (
    lastOwn !== undefined &&
    !isWaiver(lastOwn) &&
    steps.slice(at, later).some(({ stop }) => stop?.scope(method).some(isWaiver))
  );
}

/** Middleware with a path is the endpoint, unless the request is on its way to something under that path. */
function endpointAmong(steps: readonly Hit[], method: string): number {
  let last = steps.at(-1)?.stop?.route?.entry(method).hasHandler ? steps.length - 1 : -1;
  for (let at = steps.length - 1; at >= 0; at--) {
    const step = steps[at] as Hit;
    if (!isMiddleware(step) || !step.hasPath) continue;
    const endpoint = steps[last];
    if (!endpoint || !isDeclaredUnder(step, endpoint) || isRival(steps, at, last, method)) last = at;
  }
  return last;
}

/** The plan from a layer onward, and then the plans that follow if each endpoint passes the request on. */
export function* plansFrom(frame: Frame, index: number, method: string, guard: Hit): Generator<Plan> {
  let plan = lookAhead(frame, index, method, guard);
  for (yield plan; plan.endpoint.stop; yield plan) {
    plan = lookAhead(plan.endpoint.frame, plan.endpoint.index + 1, method, guard);
  }
}
