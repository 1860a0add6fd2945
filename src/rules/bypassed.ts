// A file server finds "/uploads/a" under "/uploads//a" too, but the route in front of it does not match that.
import { LayerMatch, routerForPath } from '../endpoints/matches';
import { planFrom } from '../endpoints/plan';
import { wholePath } from '../express/match';
import { alwaysAnswers, type RouteMethod } from '../express/route-info';
import { Demand, firstInForce, needsResource, type Placed } from '../policy/marks';
import { policy } from '../policy/policy';
import { AppliedMark } from './cancelling';
import { isRouter, passedBefore, readingsLeftBehind, type ReadOwn } from './left-behind';
import type { Reading } from './reading';
import { isContrived, type Spelling } from './spellings';

const PLAIN_SPELLING: Placed = {
  mark: new Demand(
    policy().requireAssertion(() => false, 'a plainly spelled URL'),
    undefined,
    [],
    undefined,
  ),
  source: 'a check that this spelling goes around',
};

/** A reading that nobody passes. */
export function refusingSpelling(reading: Reading): Reading {
  return reading.joinedBy(new AppliedMark(PLAIN_SPELLING, reading.target));
}

/** What the plain spelling of a URL would have had to pass on its way to the same endpoint. */
export function readingsBypassed(asSent: Reading, { kind, spell }: Spelling, readOwn: ReadOwn): Reading[] {
  const { target, method } = asSent;
  const isRoute = target.layer?.route !== undefined;
  // A route that names its segments takes each as one value, however it is spelled.
  if (kind === 'declared' || (isRoute && kind !== 'resolved' && !target.declaration.isWild)) return [];
  const sent = target.router.root.path;
  // An encoded slash is ordinary in an API's URLs, and never in a file's.
  const distrustsCode = kind !== 'index' && (target.layer?.kind === 'static' || isContrived(sent));

  return spell(sent, target.chain).flatMap((path, at, forms) => {
    const passed = target.chain.flatMap(({ layer, router }) => {
      const other = routerForPath(router, path);
      return other ? passedBefore(new LayerMatch(layer, other, wholePath(other.path))) : [];
    });
    const bypassed = passed.filter((match) => !isSameAs(match, match.forPath(sent)));
    // The lowered spelling is for file systems that ignore case, and must not lower what a policy sees.
    const isLowered = at > 0 && path === path.toLowerCase() && forms[0] !== forms[0]?.toLowerCase();
    const routers = (isLowered ? bypassed : passed).filter(
      (match) => isRouter(match) && (!isRoute || match.hasPath),
    );
    const readings = bypassed.flatMap((match): readonly Reading[] => {
      const route = match.layer?.route?.for(method);
      if (route) {
        if (!route.hasHandler || (isRoute && !route.mayPassOn)) return [];
        const demands = route.marks.slice(firstInForce(route.marks));
        if (kind === 'index' && !(route.mayPassOn && demands.length > 0)) return [];
        const mustRun =
          demands.some(({ mark }) => needsResource(mark)) || (distrustsCode && mayHideDemand(route));
        return mustRun ? [refusingSpelling(asSent)] : readOwn(match);
      }
      if (!match.layer?.isMiddleware || !match.hasPath || match.wrapper || kind === 'index') return [];
      if (match.layer.kind === 'middleware' && distrustsCode && !alwaysAnswers(match.layer.raw))
        return [refusingSpelling(asSent)];
      return isRoute ? [] : readOwn(match);
    });
    return [
      ...readings,
      ...readingsLeftBehind(target, method, routers, readOwn),
      ...(kind === 'index' || isLowered ? [] : endpointAhead(target, path, method).flatMap(readOwn)),
    ];
  });
}

/** Letter case counts only for a file, whose parameters the lowered spelling changes too. */
function isSameAs(match: LayerMatch, asSent: LayerMatch | undefined): boolean {
  const paramsOf = ({ chain }: LayerMatch): string =>
    JSON.stringify(chain.map(({ path }) => path.params)).toLowerCase();
  return asSent !== undefined && paramsOf(asSent) === paramsOf(match);
}

/** A handler that takes `next` may call a marker from a closure. One after the route's own markers is what they guard. */
function mayHideDemand({ handlers, marks }: RouteMethod): boolean {
  return handlers.filter((handler) => !alwaysAnswers(handler)).length > (marks.length > 0 ? 1 : 0);
}

/** Static files on the way to a later endpoint run under its decision too. */
function endpointAhead(target: LayerMatch, path: string, method: string): LayerMatch[] {
  const files = target.layer?.kind === 'static' ? target.forPath(path) : undefined;
  if (!files || path === target.router.root.path) return [];
  const { endpoint } = planFrom(files.router, files.index, method);
  return endpoint.layer === files.layer ? [] : [endpoint];
}
