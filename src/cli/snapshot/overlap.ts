// Whether two steps may take the same request. Where a path is too intricate to tell, they may.
import type { Step } from './format';

interface Pattern {
  readonly methods: readonly string[] | undefined;
  /** Undefined stands for any one segment. */
  readonly segments: readonly (string | undefined)[];
  /** If anything may follow the segments: the text that it starts with. */
  readonly rest: string | undefined;
}

const SPECIAL = /[*?+(){}[\]|\\^$<]/;
const patterns = new WeakMap<Step, Pattern>();

/** Static files decode a URL and may ignore its case, so paths that differ only so count as the same. */
function normal(text: string): string {
  return text
    .replace(/%([0-7][\da-f])/gi, (_all, hex: string) => String.fromCharCode(parseInt(hex, 16)))
    .toLowerCase();
}

function parse({ method, path, within = path, kind = 'route', name }: Step): Pattern {
  // Static files serve only reads, but are judged whatever the method.
  const methods =
    method === 'ALL' || kind === 'static' ? undefined : method.replace('HEAD', 'GET').split(',');
  const segments: (string | undefined)[] = [];
  if (within.includes('|')) return { methods, segments, rest: '' };
  for (const segment of within.split('/').filter(Boolean)) {
    if (SPECIAL.test(segment)) {
      // In Express 4, "?" makes the character before it optional.
      const head = /^(?:[\w.~-](?!\?))*/.exec(segment)?.[0] ?? '';
      return { methods, segments, rest: head.toLowerCase() };
    }
    segments.push(segment.includes(':') ? undefined : normal(segment));
  }
  const isWhole =
    kind === 'route' || name === (kind === 'marker' ? 'route' : kind === 'convention' && 'path');
  return { methods, segments, rest: isWhole ? undefined : '' };
}

function patternOf(step: Step): Pattern {
  let pattern = patterns.get(step);
  if (!pattern) patterns.set(step, (pattern = parse(step)));
  return pattern;
}

export function overlaps(one: Step, other: Step): boolean {
  let [short, long] = [patternOf(one), patternOf(other)];
  if (short.segments.length > long.segments.length) [short, long] = [long, short];
  const { methods, segments } = long;
  if (methods && short.methods && !short.methods.some((method) => methods.includes(method))) return false;
  if (short.segments.some((own, at) => own !== undefined && (segments[at] ?? own) !== own)) return false;
  if (short.segments.length === segments.length) return true;
  return short.rest !== undefined && (segments[short.segments.length]?.startsWith(short.rest) ?? true);
}

/** Whether it may take any URL. */
export function isAppWide(step: Step): boolean {
  const { segments, rest } = patternOf(step);
  return segments.length === 0 && rest === '';
}
