// One difference from a snapshot, and how `--check` words it.
import type { Effect } from './strictness';

export interface Change {
  readonly effect: Effect;
  readonly label: string;
  readonly text: string;
}

export interface Comparison {
  /** Lines to print. With none, the app is as in the snapshot. */
  readonly changes: readonly string[];
  /** To say either way. */
  readonly remark?: string;
}

/** One of `was` and `is` may be undefined. */
export function change(
  effect: Effect,
  label: string,
  was: string | undefined,
  is: string | undefined,
): Change {
  if (was === undefined) return { effect, label, text: `added ${label}: ${String(is)}` };
  const text =
    is === undefined ? `removed ${label}: was ${was}` : `changed ${label}: was ${was}, is now ${is}`;
  return { effect, label, text };
}

/** Each label with its item before and now: first those that are there now, and then those that are gone. */
export function pairUp<T>(
  before: readonly T[],
  now: readonly T[],
  labelOf: (item: T) => string,
): { label: string; was: T | undefined; is: T | undefined }[] {
  const byLabel = (items: readonly T[]): Map<string, T> =>
    new Map(items.map((item) => [labelOf(item), item]));
  const [earlier, later] = [byLabel(before), byLabel(now)];
  return [...new Set([...later.keys(), ...earlier.keys()])].map((label) => ({
    label,
    was: earlier.get(label),
    is: later.get(label),
  }));
}

const HEADINGS: Record<Effect, string> = {
  opened: 'Opened:',
  mayHaveOpened: 'May have opened:',
  closed: 'Closed:',
  changed: 'Changed:',
};

export function underHeadings(changes: readonly Change[]): string[] {
  return Object.entries(HEADINGS).flatMap(([effect, heading]) => {
    const lines = changes.filter((one) => one.effect === effect).map(({ text }) => text);
    return lines.length > 0 ? ['', heading, ...lines] : [];
  });
}
