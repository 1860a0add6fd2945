// Static files answer before whatever follows them is judged, so a later demand does not guard them.
import { precedes } from '../../endpoints/matches';
import { servesUrl } from '../../express/static-probe';
import { inForce } from '../../rules/cancelling';
import type { Entry } from '../entries';
import { pathOf, type Place, type Survey } from '../survey';
import { warningAt, type Warning } from './warning';
import { Demand } from '../../policy/marks';

export async function publicFiles({ scopes }: Survey, entries: readonly Entry[]): Promise<Warning[]> {
  const folders = entries.flatMap(({ place }) =>
    place?.match.layer?.kind === 'static' && (!place.authorization || place.match.wrapper) ? place : [],
  );
  if (folders.length === 0) return [];
  const guarded = [
    ...scopes.filter(({ match }) => match.layer?.scope('GET').at(-1)?.mark instanceof Demand),
    ...entries.flatMap(({ place, probe, own }) =>
      place && probe === 'GET' && own?.sure[0].rule.basis === 'demands' ? place : [],
    ),
  ];
  const warnings: Warning[] = [];
  for (const folder of new Set(folders)) {
    const told: string[] = [];
    for (const { match } of guarded.filter((place) => precedes(folder.match, place.match))) {
      // Up to its first parameter or wildcard.
      const url = /^(?:\/[\w.~%@-]+(?=\/|$))*/.exec(match.declaration.text)?.[0] ?? '';
      if (
        url === '' ||
        told.some((known) => `${url}/`.startsWith(`${known}/`)) ||
        !(await servesAnybody(folder, url))
      )
        continue;
      told.push(url);
      const message = `The public static files at ${pathOf(folder.match)} include ${url}, and answer before the demand on it is judged. Take it out of that folder, or register the demand before the files and the files after auth.authorization().`;
      warnings.push({ ...warningAt(folder.match, 'public-files', message), path: url });
    }
  }
  return warnings;
}

async function servesAnybody({ match, authorization }: Place, url: string): Promise<boolean> {
  const [at, below] = [match.forPath(url), match.forPath(`${url}/*`)];
  if (!at?.layer || !below || at.path.rest === '/') return false;
  const readings = [at, below].flatMap(
    (files) => authorization?.config.rulebook.readings(files, 'GET') ?? [],
  );
  return (
    readings.every(({ marks }) => inForce(marks).length === 0) && servesUrl(at.layer.target, at.path.rest)
  );
}
