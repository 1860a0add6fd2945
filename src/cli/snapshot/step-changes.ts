// What differs between two lists of steps, and whether each difference may let somebody in.
import { change, pairUp, type Change } from './change';
import { isSame, WAIVER, type Access, type Link, type Needs, type Step } from './format';
import { accessInWords, chainInWords, isDemand, labelOfStep, needsOf } from './labels';
import { comesFirst, hasOrder } from './order';
import { overlaps } from './overlap';
import { admitsAnybody, effectOf, isAsStrict, type Effect } from './strictness';

/** What the steps stood among when the snapshot was written. */
export interface Surroundings {
  /** A demand takes its place. */
  readonly fallback: Needs | undefined;
  readonly unmatched: readonly (Step & Access)[];
  /** Whether any middleware may be a closure around a demand. */
  readonly hasHiddenDemands: boolean;
}

const hasAccess = (step: Step): step is Step & Access => step.access !== undefined;
const isMarker = ({ kind }: Step): boolean => kind === 'marker' || kind === 'convention';
const isCode = (step: Step): boolean => !isMarker(step) && step.kind !== 'authorization' && !step.prepares;

function demandsIn(chain: readonly Link[] = []): Needs[] {
  return chain.flatMap((link) => {
    if (typeof link === 'string') return [];
    return isDemand(link) ? [needsOf(link)] : demandsIn(link.allowAnonymous);
  });
}

function inWords(step: Step): string {
  if (hasAccess(step)) return accessInWords(step);
  return step.kind === 'authorization' ? 'judges what follows it' : chainInWords(step.chain);
}

/** A new demand opens if it displaces a stricter fallback policy, or brings in the users of another scheme. */
export function effectOfDemand({ requirements, schemes }: Needs, { fallback }: Surroundings): Effect {
  return schemes.length === 0 && (!fallback || isAsStrict({ requirements, schemes }, fallback))
    ? 'closed'
    : 'mayHaveOpened';
}

export class StepChanges {
  constructor(
    private readonly before: readonly Step[],
    private readonly now: readonly Step[],
    private readonly surroundings: Surroundings,
  ) {}

  all(): Change[] {
    const pairs = pairUp(this.before, this.now, labelOfStep);
    const changes = pairs.flatMap(({ label, was, is }) => {
      const [earlier, later] = [was ?? parentIn(this.before, is), is ?? parentIn(this.now, was)];
      if (earlier && later) return this.#between(label, earlier, later);
      // A line that is split off one that is new, or gone, stands for itself.
      const step = (is ?? was) as Step;
      return [
        change(
          is ? this.#ofAdding(step) : this.#ofRemoving(step),
          label,
          was && inWords(was),
          is && inWords(is),
        ),
      ];
    });
    const kept = pairs.flatMap(({ label, was, is }) =>
      was && is && hasOrder(was) && hasOrder(is) ? [{ label, was, is }] : [],
    );
    return [...changes, ...moves(kept)];
  }

  #between(label: string, was: Step, is: Step): Change[] {
    const changes: Change[] = [];
    if (hasAccess(was) && hasAccess(is) && inWords(was) !== inWords(is))
      changes.push(change(effectOf(was, is), label, inWords(was), inWords(is)));
    const [ofRule] = changes;
    if (ofRule?.effect === 'opened') return changes;
    if (!isSame(was.chain, is.chain)) {
      const effect = this.#ofChain(was, is);
      const isTold = ofRule && (effect === 'closed' || (ofRule.effect === effect && hasSameCode(was, is)));
      if (!isTold) changes.push(change(effect, label, chainInWords(was.chain), chainInWords(is.chain)));
    }
    const [placeWas, placeIs] = [was, is].map(placeInWords);
    if (placeWas !== placeIs) changes.push(change('mayHaveOpened', label, placeWas, placeIs));
    return changes;
  }

  #ofChain(was: Step, is: Step): Effect {
    const [before = ['handler'], now = ['handler']] = [was.chain, is.chain];
    const extra = extraLinks(before, now);
    if (!extra) {
      // Where there is no access to compare, the markers are all there is to go by.
      const lost =
        !hasAccess(is) &&
        hasSameCode(was, is) &&
        demandsIn(before).some(
          (old) => !demandsIn(now).some((own) => isAsStrict(own, old) || effectOf(old, own) !== 'opened'),
        );
      return lost ? 'opened' : 'mayHaveOpened';
    }
    if (extra.includes(WAIVER)) return hasAccess(is) || !isMarker(is) ? 'mayHaveOpened' : 'opened';
    const { surroundings } = this;
    const hadDemand = demandsIn(before).length > 0 && !before.includes(WAIVER);
    const closes = (needs: Needs): boolean =>
      effectOfDemand(
        needs,
        hadDemand || hasAccess(is) ? { ...surroundings, fallback: undefined } : surroundings,
      ) === 'closed';
    if (!extra.filter(isDemand).map(needsOf).every(closes)) return 'mayHaveOpened';
    if (extra.every(isDemand)) return 'closed';
    // One more handler can answer, or pass the request on, in place of another.
    const isSimple =
      hasAccess(is) &&
      now.every((link) => typeof link === 'string' || isDemand(link)) &&
      !JSON.stringify(now).includes('(for the resource)');
    return isSimple && this.#rivalsOf(is, this.now).every((other) => hasSameRule(is, other))
      ? 'changed'
      : 'mayHaveOpened';
  }

  #ofAdding(step: Step): Effect {
    if (isMarker(step)) {
      if (step.chain?.includes(WAIVER)) return 'opened';
      const closes = demandsIn(step.chain).every(
        (needs) => effectOfDemand(needs, this.surroundings) === 'closed',
      );
      return closes ? 'closed' : 'mayHaveOpened';
    }
    if (!hasAccess(step)) return 'mayHaveOpened';
    if (admitsAnybody(step)) return step.prepares ? 'mayHaveOpened' : 'opened';
    if (step.prepares) return 'changed';
    const { unmatched, hasHiddenDemands } = this.surroundings;
    // Its URLs were judged by whatever took them before.
    const rivals = this.#rivalsOf(step, this.before);
    const markers = this.before.filter((other) => isMarker(other) && overlaps(step, other));
    // Its access is that of a typical URL, and a waiver may open others.
    if ([step, ...markers].some(hasWaiver)) return 'mayHaveOpened';
    const rules = [
      ...[...rivals, ...unmatched.filter((other) => overlaps(step, other))].filter(hasAccess),
      ...[...rivals, ...markers]
        .flatMap(({ chain }) => demandsIn(chain))
        .map(({ requirements }) => ({ requirements, schemes: step.schemes })),
    ];
    const overtakes = (other: Step): boolean =>
      !hasOrder(step) || !hasOrder(other) || comesFirst(step, other);
    const mayBypass = hasHiddenDemands && this.#rivalsOf(step, this.now).some(overtakes);
    // Middleware also runs on the way to others, under their rules.
    const mayBorrow =
      step.kind !== undefined && this.#rivalsOf(step, this.now).some((other) => !hasSameRule(step, other));
    return !mayBypass && !mayBorrow && rules.every((rule) => isAsStrict(step, rule))
      ? 'changed'
      : 'mayHaveOpened';
  }

  #ofRemoving(step: Step): Effect {
    if (step.kind === 'authorization') return 'opened';
    if (isMarker(step)) return demandsIn(step.chain).length > 0 ? 'opened' : 'closed';
    if (step.prepares) return 'changed';
    // Middleware may have been a guard of the app's own.
    if (!hasAccess(step) || step.kind === 'middleware') return 'mayHaveOpened';
    const heirs = this.#rivalsOf(step, this.now);
    // Static files are judged under every spelling of a URL, and a route's own middleware may be a guard.
    const mayRefuse =
      step.kind === 'static' ||
      step.chain?.some((link) => link !== WAIVER && link !== 'handler' && !isDemand(link));
    if (heirs.length > 0 && (mayRefuse || this.surroundings.hasHiddenDemands)) return 'mayHaveOpened';
    return heirs.every((other) => hasAccess(other) && isAsStrict(other, step)) ? 'closed' : 'mayHaveOpened';
  }

  #rivalsOf(step: Step, among: readonly Step[]): Step[] {
    return among.filter((other) => other !== step && isCode(other) && overlaps(step, other));
  }
}

function hasWaiver({ chain = [] }: Step): boolean {
  return chain.some((link) => link === WAIVER || (typeof link !== 'string' && !isDemand(link)));
}

function hasSameRule(step: Step & Access, other: Step): boolean {
  return hasAccess(other) && isAsStrict(other, step) && isAsStrict(step, other);
}

function hasSameCode(was: Step, is: Step): boolean {
  const codeOf = ({ chain = ['handler'] }: Step): Link[] =>
    chain.filter((link) => !isDemand(link) && link !== WAIVER);
  return isSame(codeOf(was), codeOf(is));
}

/** The links that are new, if each earlier one is still there in its order, is stricter, or was a waiver. */
function extraLinks(before: readonly Link[], now: readonly Link[]): Link[] | undefined {
  const keeps = (link: Link, old: Link): boolean =>
    isSame(link, old) || (isDemand(link) && isDemand(old) && isAsStrict(needsOf(link), needsOf(old)));
  const left = now.includes(WAIVER) ? [...before] : before.filter((link) => link !== WAIVER);
  const extra = now.filter((link) => left[0] === undefined || !keeps(link, left[0]) || !left.shift());
  return left.length === 0 ? extra : undefined;
}

/** The line that a split one was part of. */
function parentIn(steps: readonly Step[], step: Step | undefined): Step | undefined {
  if (step?.of === undefined) return undefined;
  const label = labelOfStep({ ...step, method: step.of });
  return steps.find((other) => labelOfStep(other) === label);
}

function placeInWords({ router, routing, auth, within }: Step): string {
  const words = [
    router === undefined ? '' : `in the router at ${router}`,
    routing ?? 'with default routing',
    auth === undefined ? '' : `under auth ${auth}`,
    within === undefined ? '' : `a pattern within ${within}`,
  ];
  return words.filter(Boolean).join(', ');
}

/** Of the steps that were there before and still are: each that has passed another, or has left its router. */
function moves(kept: readonly { label: string; was: Step; is: Step }[]): Change[] {
  const orderOf = ({ before, after, outside }: Step): unknown => [before, after, outside];
  const edited = kept.filter(({ was, is }) => !isSame(orderOf(was), orderOf(is)));
  return kept.flatMap((own) => {
    const { label, was, is } = own;
    const rivals = (edited.includes(own) ? kept : edited).filter(
      (other) => other !== own && overlaps(is, other.is),
    );
    const passed = rivals.filter((other) => comesFirst(is, other.is) && !comesFirst(was, other.was));
    const isOutside = (step: Step, other: string): boolean => step.outside?.includes(other) ?? false;
    const stayed = rivals.filter((other) => comesFirst(other.is, is) && comesFirst(other.was, was));
    const groups = {
      'now comes before': passed,
      'is now outside the router of': stayed.filter(
        (other) => isOutside(is, other.label) && !isOutside(was, other.label),
      ),
      'is now in the router of': stayed.filter(
        (other) => !isOutside(is, other.label) && isOutside(was, other.label),
      ),
    };
    return Object.entries(groups)
      .filter(([, others]) => others.length > 0)
      .map(([words, others]) => ({
        effect: 'mayHaveOpened' as const,
        label,
        text: `moved ${label}: ${words} ${others.map((other) => other.label).join(', ')}`,
      }));
  });
}
