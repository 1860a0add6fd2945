// The order of steps is recorded only between those that may take the same request, so others can move about.
import type { LayerMatch } from '../../endpoints/matches';
import type { Step } from './format';
import { labelOfStep } from './labels';
import { isAppWide, overlaps } from './overlap';

export interface PlacedStep {
  readonly step: Step;
  readonly match: LayerMatch;
}

/** The place of the authorization middleware shows in the access of the others. */
export function hasOrder({ of, prepares, kind }: Step): boolean {
  return of === undefined && !prepares && kind !== 'convention' && kind !== 'authorization';
}

/** Takes steps in the order that Express tries them. */
export function withOrder(placed: readonly PlacedStep[]): Step[] {
  const ordered = placed.filter(({ step }) => hasOrder(step));
  const labels = (some: readonly PlacedStep[]): string[] => some.map(({ step }) => labelOfStep(step)).sort();
  const ifAny = (some: readonly PlacedStep[]): string[] | undefined =>
    some.length > 0 ? labels(some) : undefined;

  return placed.map((own) => {
    const { step, match } = own;
    if (!hasOrder(step)) return step;
    const at = ordered.indexOf(own);
    const isRival = (other: PlacedStep): boolean => other.match !== match && overlaps(step, other.step);
    const earlier = ordered.slice(0, at).filter(isRival);
    const outside = ifAny(
      earlier.filter((other) => other.step.router !== undefined && !isInRouterOf(match, other.match)),
    );
    if (!isAppWide(step))
      return { ...step, after: ifAny(earlier.filter((other) => !isAppWide(other.step))), outside };
    // It meets nearly all, and mostly stands first or last. The shorter list spares its line most edits.
    const later = ordered.slice(at + 1).filter(isRival);
    return later.length < earlier.length
      ? { ...step, before: labels(later), outside }
      : { ...step, after: ifAny(earlier), outside };
  });
}

function isInRouterOf({ declaration }: LayerMatch, other: LayerMatch): boolean {
  const mounts = other.declaration.chain.slice(0, -1);
  return mounts.every(({ layer, template }, at) => {
    const own = declaration.chain[at];
    return own?.layer === layer && own?.template.text === template.text;
  });
}

/** Of two steps that overlap, whether the first comes first. */
export function comesFirst(one: Step, other: Step): boolean {
  const follows = ({ before, after = [] }: Step, rival: Step): boolean =>
    before ? !before.includes(labelOfStep(rival)) : after.includes(labelOfStep(rival));
  return isAppWide(one) ? !follows(one, other) : follows(other, one);
}
