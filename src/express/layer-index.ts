import type { DeclaredPath } from './shapes';
import type { LayerInfo } from './layer-info';

interface Branch {
  readonly layers: LayerInfo[];
  readonly parent?: Branch;
  literals?: Map<string, Branch>;
  parameter?: Branch;
  /** Its layers and those of the branches that lead to it, once a path has ended here. */
  all?: readonly LayerInfo[];
}

const LITERAL = /^[\w.~%@-]+$/;
const PARAMETER = /^:\w+$/;
// Anything else may be pattern syntax that reaches back over earlier segments.
const SIMPLE_PATH = /^\/[\w.~%@/:*{}-]*$/;

/**
 * Spares planning from matching every route a second time. It only rules out a layer whose
 * plain leading segments differ from the URL's; whether a layer does match is always Express's answer.
 */
export class LayerIndex {
  readonly #root: Branch = { layers: [] };

  constructor(layers: readonly LayerInfo[]) {
    for (const layer of layers) {
      for (const segments of layer.paths?.map(leadingSegments) ?? [[]]) {
        const { layers: filed } = segments.reduce(grow, this.#root);
        if (filed.at(-1) !== layer) filed.push(layer);
      }
    }
  }

  /** In the order of the stack. */
  candidates(path: string): readonly LayerInfo[] {
    return path[0] === '/' ? collect(this.#root, path, 1) : this.#root.layers;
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
  if (PARAMETER.test(segment)) return (branch.parameter ??= { layers: [], parent: branch });
  const literals = (branch.literals ??= new Map<string, Branch>());
  const key = segment.toLowerCase();
  const child = literals.get(key) ?? { layers: [], parent: branch };
  literals.set(key, child);
  return child;
}

function collect(branch: Branch, path: string, start: number): readonly LayerInfo[] {
  const { literals, parameter } = branch;
  if (start <= path.length && (literals ?? parameter)) {
    const slash = path.indexOf('/', start);
    const end = slash === -1 ? path.length : slash;
    const literal = literals?.get(path.slice(start, end).toLowerCase());
    const found = literal && collect(literal, path, end + 1);
    if (parameter)
      return found ? merge(found, collect(parameter, path, end + 1)) : collect(parameter, path, end + 1);
    if (found) return found;
  }
  return layersUpTo(branch);
}

function layersUpTo(branch: Branch): readonly LayerInfo[] {
  return (branch.all ??= branch.parent ? merge(layersUpTo(branch.parent), branch.layers) : branch.layers);
}

function merge(left: readonly LayerInfo[], right: readonly LayerInfo[]): readonly LayerInfo[] {
  if (left.length === 0) return right;
  if (right.length === 0) return left;
  const merged: LayerInfo[] = [];
  let at = 0;
  for (const layer of left) {
    for (let other = right[at]; other && other.index <= layer.index; other = right[++at]) {
      if (other !== layer) merged.push(other);
    }
    merged.push(layer);
  }
  while (at < right.length) merged.push(right[at++] as LayerInfo);
  return merged;
}
