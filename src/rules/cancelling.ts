// Which demands a waiver cancels.
import type { Declaration } from '../endpoints/declaration';
import type { LayerMatch } from '../endpoints/matches';
import { UNKNOWN_PATH } from '../express/templates';
import { Demand, Waiver, type PlacedMark } from '../policy/marks';
import type { CheckedConvention } from './conventions';

/** A mark that applies to a request. */
export class AppliedMark {
  constructor(
    readonly placed: PlacedMark,
    /** The layer that holds the mark, as the request matched it. For a `when` convention, the endpoint. */
    readonly match: LayerMatch,
    /** It cannot be told whether the mark applies, since part of the way to the endpoint is unknown. */
    readonly uncertain = false,
    readonly convention?: CheckedConvention,
  ) {}
}

export function isWaiver({ placed }: AppliedMark): boolean {
  return placed.mark instanceof Waiver;
}

/** The demands after the last waiver. */
export function inForce(marks: readonly AppliedMark[]): AppliedMark[] {
  return marks.slice(marks.findLastIndex(isWaiver) + 1);
}

/**
 * A rule is made of what follows the last waiver. So this moves there each demand that no later waiver
 * cancels.
 */
export function keepUncancelled(marks: AppliedMark[], target: LayerMatch, method: string): AppliedMark[] {
  const last = marks.findLastIndex(isWaiver);
  if (last < 1) return marks;
  const kept = marks.filter(
    (item, at) =>
      at < last &&
      item.placed.mark instanceof Demand &&
      !marks.slice(at).some((waiver) => isWaiver(waiver) && cancels(waiver, item, target, method)),
  );
  if (kept.length === 0) return marks;
  return [
    ...marks.slice(0, last + 1).filter((item) => !kept.includes(item)),
    ...kept,
    ...marks.slice(last + 1),
  ];
}

/** Whether a declaration is written for URLs of a demand, and is no catch-all that merely matches them. */
export function isWrittenFor(declaration: Declaration, demand: Declaration): boolean {
  // A mount takes every URL below it, so one that is shorter than the demand's path is a catch-all for it.
  const depthOf = ({ text }: Declaration): number => text.split('/').length;
  const isShorter = !declaration.layer?.matchesWhole && depthOf(declaration) < depthOf(demand);
  return declaration.isUnder(demand) || (!isShorter && declaration.namesMoreThan(demand));
}

/** A route for OPTIONS alone answers preflights, which carry no credentials, for every path that it matches. */
export function answersPreflights({ layer }: LayerMatch, method: string): boolean {
  return method === 'OPTIONS' && layer?.route?.answersPreflights === true;
}

function cancels(waiver: AppliedMark, demand: AppliedMark, target: LayerMatch, method: string): boolean {
  if (
    waiver.match === demand.match ||
    answersPreflights(waiver.match, method) ||
    waiver.convention?.isForPreflights
  )
    return true;
  const [ours, theirs] = [waiver.match.declaration, demand.match.declaration];
  const hasNoPath = demand.convention?.kind === 'when';
  if ((waiver.placed.mark as Waiver).wraps) return !hasNoPath && ours.isUnder(theirs);
  if (hasNoPath || answersPreflights(target, method)) return true;
  // Only the audit is unsure of a match. Whatever the lost path was, this endpoint is open at some URL.
  if (demand.match.uncertain && theirs.text.includes(UNKNOWN_PATH) && waiver.match === target) return true;
  // With no path of its own, a waiver stands for each route of its router.
  const reaches = waiver.match.layer?.isPathless || isWrittenFor(ours, theirs) || ours.namesAsMuchAs(theirs);
  return reaches && isWrittenFor(target.declaration, theirs);
}
