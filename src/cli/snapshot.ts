// Format 1 of the audit snapshot. See docs/audit.md.
import type { EndpointInfo } from '../audit/endpoints';
import { labelOf } from '../rules/reading';
import { isRecord } from '../support/options';
import { UsageError } from './read-json';

const FORMAT = 'express-policy-auth audit snapshot';
const VERSION = 1;

type Line = Pick<EndpointInfo, 'method' | 'path' | 'access' | 'requirements' | 'schemes'>;

const compare = (a: string, b: string): number => (a < b ? -1 : Number(a > b));

/** Sorted, and without where each rule was written, so that moving code about changes nothing. */
function toLines(endpoints: readonly Line[]): Line[] {
  return endpoints
    .map(({ method, path, access, requirements, schemes }) => ({
      method,
      path,
      access,
      requirements: requirements.toSorted(),
      schemes: schemes.toSorted(),
    }))
    .sort((a, b) => compare(a.path, b.path) || compare(a.method, b.method));
}

/** One endpoint to a line, for readable diffs. */
export function formatSnapshot(endpoints: readonly EndpointInfo[]): string {
  const lines = toLines(endpoints).map((line) => `\n    ${JSON.stringify(line)}`);
  return `{\n  "format": "${FORMAT}",\n  "version": ${VERSION},\n  "endpoints": [${lines.join(',')}\n  ]\n}\n`;
}

function isLine(value: unknown): value is Line {
  const isText = (item: unknown): boolean => typeof item === 'string';
  if (!isRecord(value) || ![value.method, value.path, value.access].every(isText)) return false;
  return [value.requirements, value.schemes].every((list) => Array.isArray(list) && list.every(isText));
}

export function readSnapshot(file: string, data: unknown): Line[] {
  const fail = (cause: string): UsageError => new UsageError(`The snapshot ${file} ${cause}`);
  if (!isRecord(data) || data.format !== FORMAT || typeof data.version !== 'number')
    throw fail('was not written by --snapshot, or its "format" or "version" has been edited.');
  if (data.version !== VERSION) {
    throw fail(`has format version ${data.version}, and this release reads ${VERSION}. Upgrade the package.`);
  }
  const { endpoints } = data;
  if (!Array.isArray(endpoints) || !endpoints.every(isLine))
    throw fail('has a malformed endpoint. Write it again with --snapshot.');
  return endpoints;
}

function inWords({ access, requirements, schemes }: Line): string {
  const needs = requirements.length > 0 ? `: ${requirements.join('; ')}` : '';
  return `${access}${needs}${schemes.length > 0 ? ` (${schemes.join(', ')})` : ''}`;
}

/** A method and path may be declared more than once, and then their order counts. */
function byEndpoint(lines: readonly Line[]): Map<string, string> {
  const map = new Map<string, string>();
  for (const line of toLines(lines)) {
    const earlier = map.get(labelOf(line));
    map.set(labelOf(line), earlier === undefined ? inWords(line) : `${earlier}, then ${inWords(line)}`);
  }
  return map;
}

export function changesSince(saved: readonly Line[], endpoints: readonly EndpointInfo[]): string[] {
  const [before, now] = [byEndpoint(saved), byEndpoint(endpoints)];
  return [...new Set([...now.keys(), ...before.keys()])].flatMap((label) => {
    const [was, is] = [before.get(label), now.get(label)];
    if (was === is) return [];
    if (was === undefined) return [`added ${label}: ${String(is)}`];
    return [is === undefined ? `removed ${label}: was ${was}` : `changed ${label}: was ${was}, is now ${is}`];
  });
}
