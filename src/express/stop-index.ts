import type { DeclaredPath } from './shapes';
import type { Stop } from './stop';

interface Branch {
  readonly stops: Stop[];
  literals?: Map<string, Branch>;
  parameter?: Branch;
}

const LITERAL = /^[\w.~%@-]+$/;
const PARAMETER = /^:\w+$/;
// Anything else may be pattern syntax that reaches back over earlier segments.
const SIMPLE_PATH = /^\/[\w.~%@/:*{}-]*$/;

/**
 * Spares the look-ahead from matching every route a second time. It only rules out a layer whose
 * plain leading segments differ from the URL's; whether a layer does match is always Express's answer.
 */
export class StopIndex {
  readonly #root: Branch = { stops: [] };

  constructor(stops: readonly Stop[]) {
    for (const stop of stops) {
      for (const segments of stop.paths?.map(leadingSegments) ?? [[]]) {
        const { stops: filed } = segments.reduce(grow, this.#root);
        if (filed.at(-1) !== stop) filed.push(stop);
      }
    }
  }

  /** In the order of the stack. */
  candidates(path: string): readonly Stop[] {
    return path[0] === '/' ? collect(this.#root, path, 1) : this.#root.stops;
  }
}

function leadingSegments(path: DeclaredPath): string[] {
  if (typeof path !== 'string' || !SIMPLE_PATH.test(path.replace(/(\/:\w+)\?(?=\/|$)/g, '$1'))) return [];
  const all = path.slice(1).split('/');
  const isPlain = (segment: string, at: number): boolean =>
    (LITERAL.test(segment) || PARAMETER.test(segment)) && !all[at + 1]?.startsWith('{');
  const end = all.findIndex((segment, at) => !isPlain(segment, at));
  return end === -1 ? all : all.slice(0, end);
}

function grow(branch: Branch, segment: string): Branch {
  if (PARAMETER.test(segment)) return (branch.parameter ??= { stops: [] });
  const literals = (branch.literals ??= new Map<string, Branch>());
  const key = segment.toLowerCase();
  const child = literals.get(key) ?? { stops: [] };
  literals.set(key, child);
  return child;
}

function collect({ stops, literals, parameter }: Branch, path: string, start: number): readonly Stop[] {
  if (start > path.length || (!literals && !parameter)) return stops;
  const slash = path.indexOf('/', start);
  const end = slash === -1 ? path.length : slash;
  const literal = literals?.get(path.slice(start, end).toLowerCase());
  const found = literal ? merge(stops, collect(literal, path, end + 1)) : stops;
  return parameter ? merge(found, collect(parameter, path, end + 1)) : found;
}

function merge(left: readonly Stop[], right: readonly Stop[]): readonly Stop[] {
  if (left.length === 0) return right;
  if (right.length === 0) return left;
  const merged: Stop[] = [];
  let at = 0;
  for (const stop of left) {
    for (let other = right[at]; other && other.index <= stop.index; other = right[++at]) {
      if (other !== stop) merged.push(other);
    }
    merged.push(stop);
  }
  while (at < right.length) merged.push(right[at++] as Stop);
  return merged;
}
