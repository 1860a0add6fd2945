import { METHODS } from 'node:http';
import type { AuthConfig } from '../request/config';
import type { Rule } from '../policy/combine';
import { joinPaths } from '../express/templates';
import type { Reading } from '../routing/rulebook';
import { inOrder } from '../support/maybe-async';
import type { Spot, Survey } from './survey';

/** One line of an audit: an endpoint for one method, or for all that it treats alike. */
export interface Entry extends Spot {
  readonly method: string;
  readonly path: string;
  /** A real method that stands for `method`, which may be ALL. */
  readonly probe: string;
  readonly config: AuthConfig | undefined;
  /** Empty where no middleware reaches. More than one means that some marks are in doubt. */
  readonly readings: readonly Reading[];
  readonly rules: readonly Rule[];
}

export async function entriesOf({ endpoints }: Survey): Promise<Entry[]> {
  const entries: Entry[] = [];
  for (const spot of endpoints) {
    const config = spot.guard?.config;
    const path = pathOf(spot);
    for (const { method, probe, readings } of byMethod(spot)) {
      const rules = config ? await inOrder(readings, (reading) => config.rulebook.ruleFor(reading)) : [];
      entries.push({ ...spot, method, path, probe, config, readings, rules });
    }
  }
  return entries;
}

export function pathOf({ hit }: Spot): string {
  return hit.stop?.route || hit.hasPath ? joinPaths(hit.chain.map(({ template }) => template.text)) : '/*';
}

interface ForMethod {
  readonly method: string;
  readonly probe: string;
  readonly readings: readonly Reading[];
}

function byMethod({ hit, guard }: Spot): ForMethod[] {
  const route = hit.stop?.route;
  const named = Object.keys(route?.route.methods ?? { get: true }).map((method) => method.toUpperCase());
  const takesAll = route ? route.takesEveryMethod : hit.stop?.kind !== 'static';
  const all = (takesAll ? METHODS : [...new Set([...named, 'HEAD'])])
    .filter((method) => route?.entry(method).hasHandler ?? true)
    .map((method) => ({
      method,
      probe: method,
      readings: guard?.config.rulebook.readings(hit, method) ?? [],
    }));

  const isOwn = (method: string): boolean =>
    route !== undefined && named.length < METHODS.length && named.includes(method);
  const get = all.find(({ method }) => method === 'GET');
  const distinct = all.filter(
    (item) => item.method !== 'HEAD' || isOwn('HEAD') || !get || !isAlike(item, get),
  );
  const usual = all.find((item) => all.filter((other) => isAlike(item, other)).length > METHODS.length / 2);
  if (!usual) return distinct;
  const probe = get && isAlike(get, usual) && !isOwn('GET') ? get.probe : usual.probe;
  return [
    ...distinct.filter((item) => isOwn(item.method) || !isAlike(item, usual)),
    { ...usual, method: 'ALL', probe },
  ];
}

function isAlike(ours: ForMethod, theirs: ForMethod): boolean {
  const marksOf = ({ readings }: ForMethod): unknown[] =>
    readings.flatMap(({ coverings }) => [undefined, ...coverings.map(({ placed }) => placed.mark)]);
  const [left, right] = [marksOf(ours), marksOf(theirs)];
  return left.length === right.length && left.every((mark, at) => mark === right[at]);
}
