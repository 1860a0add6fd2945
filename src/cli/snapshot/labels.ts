// A snapshot's items in words.
import type { Access, DemandLink, Link, Needs, Step } from './format';

export function needsInWords({ requirements, schemes }: Needs): string {
  return requirements.join('; ') + (schemes.length > 0 ? ` (${schemes.join(', ')})` : '');
}

export function accessInWords(line: Access): string {
  return `${line.access}${line.requirements.length > 0 ? ': ' : ''}${needsInWords(line)}`;
}

export function isDemand(link: Link): link is DemandLink {
  return typeof link !== 'string' && 'authorize' in link;
}

export function needsOf({ authorize, schemes = [] }: DemandLink): Needs {
  return { requirements: authorize, schemes };
}

export function chainInWords(chain: readonly Link[] = ['handler']): string {
  const inWords = (link: Link): string => {
    if (typeof link === 'string') return link;
    return isDemand(link)
      ? `authorize(${needsInWords(needsOf(link))})`
      : `allowAnonymous(${chainInWords(link.allowAnonymous)})`;
  };
  return chain.map(inWords).join(', ');
}

/** Unique among the steps of an app, or of a hidden router. */
export function labelOfStep({ kind, method, path, name, nth }: Step): string {
  const where = method === 'ALL' ? path : `${method} ${path}`;
  const named = name === undefined ? '' : ` ${name}`;
  const labels = {
    route: `${method} ${path}`,
    middleware: `${method} ${path} (middleware${named})`,
    static: `${method} ${path} (static files)`,
    marker: `the marker${named} on ${where}`,
    convention: `the convention${named} on ${where}`,
    authorization: `auth.authorization() on ${where}`,
  };
  return labels[kind ?? 'route'] + (nth === undefined ? '' : ` #${nth}`);
}
