// Format 1 of the snapshot of an app without the package. See docs/command.md.
import { isRecord } from '../../support/options';
import { UsageError } from '../read-json';
import type { PlainEndpoint, PlainFindings } from './findings';

const FORMAT = 'express-policy-auth guard snapshot';
const VERSION = 1;

type Line = Pick<PlainEndpoint, 'method' | 'path' | 'guards'>;

export interface GuardSnapshot {
  readonly guards: readonly string[];
  readonly endpoints: readonly Line[];
}

const labelOf = ({ method, path }: Line): string => `${method} ${path}`;

/** Sorted, one endpoint to a line, and without places, so that moving code about changes nothing. */
export function formatGuardSnapshot({ guards, endpoints }: PlainFindings): string {
  const order = ({ method, path }: Line): Buffer => Buffer.from(`${path} ${method}`);
  const lines = endpoints
    .toSorted((one, other) => Buffer.compare(order(one), order(other)))
    .map(
      ({ method, path, guards }) => `\n    ${JSON.stringify({ method, path, guards: guards.toSorted() })}`,
    );
  const head = `"format": "${FORMAT}",\n  "version": ${VERSION},\n  "guards": ${JSON.stringify(guards.toSorted())}`;
  return `{\n  ${head},\n  "endpoints": [${lines.join(',')}\n  ]\n}\n`;
}

export function isGuardSnapshot(data: unknown): data is Record<string, unknown> {
  return isRecord(data) && data.format === FORMAT;
}

export function toGuardSnapshot(
  { version, guards, endpoints }: Record<string, unknown>,
  file: string,
): GuardSnapshot {
  const fail = (cause: string): UsageError => new UsageError(`The snapshot ${file} ${cause}`);
  if (typeof version !== 'number') throw fail('has an edited "version". Write it again with --snapshot.');
  if (version !== VERSION)
    throw fail(`has format version ${version}, and this release reads ${VERSION}. Upgrade the package.`);
  const isTexts = (list: unknown): list is string[] =>
    Array.isArray(list) && list.every((item) => typeof item === 'string');
  const isLine = (line: unknown): line is Line =>
    isRecord(line) && isTexts([line.method, line.path]) && isTexts(line.guards);
  if (isTexts(guards) && Array.isArray(endpoints) && endpoints.every(isLine)) return { guards, endpoints };
  throw fail('has a malformed guard or endpoint. Write it again with --snapshot.');
}

export function guardChangesSince(saved: GuardSnapshot, { endpoints }: PlainFindings): string[] {
  const inWords = (lines: readonly Line[], label: string): string =>
    lines
      .filter((line) => labelOf(line) === label)
      .map(({ guards }) => (guards.length > 0 ? `guarded by ${guards.toSorted().join(', ')}` : 'unguarded'))
      .join(', then ');
  return [...new Set([...endpoints, ...saved.endpoints].map(labelOf))].flatMap((label) => {
    const [was, is] = [inWords(saved.endpoints, label), inWords(endpoints, label)];
    if (was === is) return [];
    if (was === '' || is === '')
      return [was === '' ? `added ${label}: ${is}` : `removed ${label}: was ${was}`];
    return [`changed ${label}: was ${was}, is now ${is}`];
  });
}
