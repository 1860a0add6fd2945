import type { DeclaredPath } from './shapes';

/** A declared path, in forms that can be shown, and put to another layer's matcher. */
export interface Template {
  readonly text: string;
  /**
   * URLs that stand for all that the path matches: a parameter stays as ":name", which no literal
   * segment equals, and each optional part is tried both ways.
   */
  readonly samples: readonly string[];
}

export const UNKNOWN_PATH = '/<unknown>';
/** In a sample, brackets a stretch that could be anything. Two with the same label are the same stretch. */
export const OPAQUE = '\0';

export const NO_PATH: Template = { text: '', samples: [''] };
export const LOST_PATH: Template = { text: UNKNOWN_PATH, samples: [`/${OPAQUE}`] };

const MOST_SAMPLES = 16;

export function opaque(label: string): string {
  return OPAQUE + Buffer.from(label).toString('hex') + OPAQUE;
}

export function templateOf(path: DeclaredPath, isRoute: boolean): Template {
  if (typeof path !== 'string') return { text: String(path), samples: [regexpSample(path, isRoute)] };
  const text = isRoute ? path : path.replace(/\/+$/, '');
  return { text, samples: expand(text) };
}

function expand(path: string): string[] {
  const group = /(?<!\\)\{([^{}]*)\}/;
  let samples = [path];
  while (samples.some((sample) => group.test(sample))) {
    samples = [
      ...new Set(samples.flatMap((sample) => [sample.replace(group, '$1'), sample.replace(group, '')])),
    ];
    if (samples.length > MOST_SAMPLES) return [path.slice(0, path.indexOf('{')) + opaque(path)];
  }
  return samples;
}

/** The literal text that every match starts with, and then an opaque stretch unless that is all. */
function regexpSample({ source }: RegExp, isRoute: boolean): string {
  const [, head = '', tail = source] = /^\^((?:(?:[\w-]|\\[/.-])(?![?*+{]))*)(.*)$/s.exec(source) ?? [];
  const literal = hasAlternatives(source) ? '' : head.replace(/\\(.)/g, '$1');
  if (literal !== '' && /^(\\\/\?)?\$$/.test(tail)) return literal;
  const endsSegment = literal !== '' && /^\((\?[:=])?(\\\/\|\$|\$\|\\\/)\)(?![?*{])/.test(tail);
  if (endsSegment && !isRoute && /^\(\?=[^)]*\)$/.test(tail)) return literal;
  return (literal || '/') + (endsSegment ? '/' : '') + opaque(source);
}

function hasAlternatives(source: string): boolean {
  let bare = source.replace(/\\.|\[(?:\\.|[^\]\\])*\]/gs, '');
  for (let before = ''; before !== bare;) [before, bare] = [bare, bare.replace(/\([^()]*\)/g, '')];
  return bare.includes('|');
}

/** The path of something nested, from the outermost mount inward. */
export function joinPaths(pieces: readonly string[]): string {
  // A router's "/" route answers at the mount path itself.
  return (pieces.at(-1) === '/' ? pieces.slice(0, -1) : pieces).join('') || '/';
}

export function joinSamples(templates: readonly Template[]): string[] {
  let joined: string[][] = [[]];
  for (const { samples } of templates) {
    joined = joined.flatMap((pieces) => samples.map((sample) => [...pieces, sample]));
    if (joined.length > MOST_SAMPLES ** 2) return [...LOST_PATH.samples];
  }
  return joined.map(joinPaths);
}

/** Two paths with the same shape differ at most in parameter names and a trailing slash. */
export function shapeOf(path: string): string {
  return path.replace(/([:*])\w+/g, '$1').replace(/(?<=.)\/$/, '');
}
