// Other ways to read a URL's path than the one in which a marker's own matcher sees it.
import { unescape } from 'node:querystring';
import { joinSamples } from '../express/templates';
import type { Hit } from './position';

export interface Respelling {
  /** Whether dot segments are resolved, so that the path leads somewhere else. */
  readonly moves: boolean;
  /** Whether this is how a file server reads it. */
  readonly namesFile: boolean;
  /** The forms of the path that a router sees, given the levels from that router to the endpoint. */
  readonly spell: (path: string, levels: readonly Hit[]) => string[];
}

const UNUSUAL = /[%\\]|\/[/.]/;
const DOT_SEGMENT = /[/\\]\.\.?(?:[/\\]|$)/;
const NOT_PLAIN = /[A-Z]|.\/$/;

function resolveDots(path: string): string {
  const kept: string[] = [];
  for (const segment of path.split('/').slice(1)) {
    if (segment === '..') kept.pop();
    else if (segment !== '.') kept.push(segment);
  }
  return `/${kept.join('/')}`;
}

/** As a file server reads a path: encoded again, as Express expects declarations to be, and bare. */
function decoded(separators: RegExp, moves: boolean): Respelling {
  const spell = (path: string): string[] => {
    const flat = unescape(path).replace(separators, '/');
    const bare = moves ? resolveDots(flat) : flat;
    // Going through a buffer mends the lone surrogates that encodeURI throws on.
    const encoded = encodeURI(Buffer.from(bare).toString());
    return encoded === bare ? [bare] : [encoded, bare];
  };
  return { moves, namesFile: true, spell };
}

const DECODED = decoded(/[/\\]+/g, false);
const RESOLVED_ON_POSIX = decoded(/\/+/g, true);
const RESOLVED_ON_WINDOWS = decoded(/[/\\]+/g, true);

/** An endpoint may overlook letter case or a trailing slash where a marker's pattern or router does not. */
const AS_DECLARED: Respelling = {
  moves: false,
  namesFile: false,
  spell(path, levels) {
    const isRoute = levels.at(-1)?.stop?.route !== undefined;
    return joinSamples(levels.map(({ template }) => template)).map((sample) => {
      const declared = sample.split('/');
      const segments = (isRoute ? path.replace(/(?<=.)\/$/, '') : path).split('/').map((segment, at) => {
        const own = declared[at];
        return own?.toLowerCase() === segment.toLowerCase() ? own : segment;
      });
      return segments.join('/') + (isRoute && /.\/$/.test(sample) ? '/' : '');
    });
  },
};

/** Some file systems ignore letter case. The lowered forms come last, so that parameters keep their case. */
function orLowered(respelling: Respelling): Respelling {
  const spell: Respelling['spell'] = (path, levels) => {
    const forms = respelling.spell(path, levels);
    return [...forms, ...forms.map((form) => form.toLowerCase())];
  };
  return { ...respelling, spell };
}

export function respellingsOf(path: string, chain: readonly Hit[]): Respelling[] {
  const hasCapitals = chain.at(-1)?.stop?.kind === 'static' && /[A-Z]/.test(unescape(path));
  let respellings: Respelling[] = [];
  if (hasCapitals || UNUSUAL.test(path)) {
    respellings = DOT_SEGMENT.test(unescape(path))
      ? [DECODED, RESOLVED_ON_POSIX, RESOLVED_ON_WINDOWS]
      : [DECODED];
    if (hasCapitals) respellings = respellings.map(orLowered);
  }
  const mayDiffer = NOT_PLAIN.test(path) || chain.some(({ template }) => NOT_PLAIN.test(template.text));
  if (mayDiffer && AS_DECLARED.spell(path, chain).some((form) => form !== path))
    respellings.push(AS_DECLARED);
  return respellings;
}
