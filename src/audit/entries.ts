import { METHODS } from 'node:http';
import type { Rule } from '../policy/combine';
import type { AuthConfig } from '../request/config';
import type { Reading, Readings } from '../rules/reading';
import { run } from '../support/maybe-async';
import { answeringPart, hasSameMarks, readingsFor, toHurdle, type Hurdle } from './hurdles';
import { pathOf, type Place, type Survey } from './survey';

/** One line of an audit: an endpoint for one method, or for all that it treats alike. */
export interface Entry {
  readonly method: string;
  readonly path: string;
  /** A real method that stands for `method`, which may be ALL. */
  readonly probe: string;
  /** Undefined for a document that a scheme publishes to anybody. */
  readonly place: Place | undefined;
  readonly config: AuthConfig | undefined;
  /** Its own rule. Undefined where no middleware reaches, and for a scheme's document. */
  readonly own: Hurdle | undefined;
  /** What a request must be allowed before it comes here. */
  readonly first: readonly Hurdle[];
}

export async function entriesOf({ root, endpoints, authorizations }: Survey): Promise<Entry[]> {
  const entries: Entry[] = authorizations.flatMap(({ config }) =>
    (config.schemes.publicDocuments?.paths ?? []).map((path) => ({
      method: 'GET',
      probe: 'GET',
      path,
      place: undefined,
      config,
      own: undefined,
      first: [],
    })),
  );
  for (const place of endpoints) {
    const { authorization, match } = place;
    const config = authorization?.config;
    const read = (method: string): ForMethod => ({
      method,
      probe: method,
      first: [],
      ...(authorization && {
        ...readingsFor(root, place, authorization, method),
        atItsPath: atItsPath(place, authorization.config, method),
      }),
    });
    for (const { method, probe, own, first, atItsPath: others } of byMethod(place, read)) {
      const hurdles: Hurdle[] = [];
      if (config) for (const readings of first) hurdles.push(await run(toHurdle(config.rulebook, readings)));
      const rule = config && own && (await run(toHurdle(config.rulebook, own, others)));
      entries.push({ method, path: pathOf(match), probe, place, config, own: rule, first: hurdles });
    }
  }
  return entries;
}

export function hurdlesOf({ first, own }: Entry): Hurdle[] {
  return own ? [...first, own] : [];
}

/** Those that apply, and those that may. */
export function rulesOf({ sure, possible }: Hurdle): Rule[] {
  return [...sure, ...possible].map(({ rule }) => rule);
}

/** Mounted middleware also answers at its very path, which a route of markers or a `path` convention may name. */
function atItsPath({ match }: Place, { rulebook }: AuthConfig, method: string): Readings | undefined {
  return match.layer?.kind === 'middleware' && match.hasPath
    ? rulebook.ownReadings(answeringPart(match, method), method)
    : undefined;
}

interface ForMethod {
  readonly method: string;
  readonly probe: string;
  readonly own?: Readings;
  readonly atItsPath?: Readings | undefined;
  readonly first: readonly Readings[];
}

function byMethod({ match }: Place, read: (method: string) => ForMethod): ForMethod[] {
  const route = match.layer?.route;
  const named = Object.keys(route?.route.methods ?? { get: true }).map((method) => method.toUpperCase());
  const takesAll = route ? route.takesEveryMethod : match.layer?.kind !== 'static';
  const all = (takesAll ? METHODS : [...new Set([...named, 'HEAD'])])
    .filter((method) => route?.for(method).isEndpoint ?? true)
    .map(read);

  const isOwn = (method: string): boolean =>
    route !== undefined && named.length < METHODS.length && named.includes(method);
  const get = all.find(({ method }) => method === 'GET');
  const distinct = all.filter(
    (item) => item.method !== 'HEAD' || isOwn('HEAD') || !get || !isAlike(item, get),
  );
  const usual = all.find((item) => all.filter((other) => isAlike(item, other)).length > METHODS.length / 2);
  if (!usual) return distinct;
  const probe = get && isAlike(get, usual) && !isOwn('GET') ? get : usual;
  return [
    ...distinct.filter((item) => isOwn(item.method) || !isAlike(item, usual)),
    { ...probe, method: 'ALL' },
  ];
}

function isAlike(ours: ForMethod, theirs: ForMethod): boolean {
  const [left, right] = [ours, theirs].map(({ own = [], atItsPath = [], first }) => [
    ...own,
    ...atItsPath,
    // What only repeats its own rule, or is waived, makes no difference.
    ...first
      .flat()
      .filter((reading) => !own.some((other) => hasSameMarks(reading, other)) && !reading.isWaived),
  ]) as [Reading[], Reading[]];
  return (
    left.length === right.length && left.every((reading, at) => hasSameMarks(reading, right[at] as Reading))
  );
}
