// Which declarations name a socket's path, and so which waivers open it.
import type { LayerMatch } from '../endpoints/matches';
import { withoutSocketSuffix } from '../express/express-ws';
import { isWaiver, keepUncancelled, type AppliedMark } from '../rules/cancelling';
import { Reading } from '../rules/reading';

export function isExpressWs({ layer }: LayerMatch): boolean {
  return layer?.route?.isSocket === true;
}

/** Whether its path has more than parameters and wildcards, or is exactly "/". */
export function spellsPath({ declaration, layer, router }: LayerMatch): boolean {
  if (layer?.matchesWhole && withoutSocketSuffix(declaration.text) === '/') return true;
  return declaration.namesMoreThan(router.root.end().declaration);
}

/** Whether a route or mounted handler was written for this URL, and does not merely take all below some path. */
export function namesUrl(endpoint: LayerMatch): boolean {
  const { layer, declaration, path } = endpoint;
  if (!layer || !spellsPath(endpoint)) return false;
  if (layer.route) return isExpressWs(endpoint) || !declaration.isWild;
  return layer.kind === 'middleware' && !layer.isPathless && path.rest === '/';
}

/** Whether it is a marker or convention with a path of its own, and no handler. */
export function marksPath(match: LayerMatch, isConvention: boolean): boolean {
  const { layer } = match;
  if (!layer || match.wrapperMarks || !spellsPath(match)) return false;
  return isConvention || (!layer.isPathless && layer.scope('GET').length > 0);
}

/** The reading without the waivers that were written for something else. What they cancelled holds again. */
export function withNamingWaivers(reading: Reading): Reading {
  const { target, method, endpoint, marks } = reading;
  const opens = ({ match, convention }: AppliedMark): boolean =>
    marksPath(match, convention !== undefined && convention.kind !== 'when') ||
    (namesUrl(target) && (isExpressWs(target) || spellsPath(match)));
  const kept = marks.filter((mark) => !isWaiver(mark) || opens(mark));
  if (kept.length === marks.length) return reading;
  return new Reading(target, method, endpoint, keepUncancelled(kept, target, method));
}
