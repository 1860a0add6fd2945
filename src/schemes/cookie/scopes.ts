// A browser keeps one cookie of a name for each domain, path and partition, and does not say which it is
// sending. One that was set under earlier options can only be expired by naming each place where it may be.
import { isIP } from 'node:net';
import type { Request } from 'express';
import { splitUrl } from '../return-url';

export interface Scope {
  readonly domain: string | undefined;
  readonly path: string;
  readonly partitioned: boolean;
}

/**
 * How far to look. `near` is this host alone, where the cookie was before `domain` or `partitioned` was set.
 * `wide` adds the parent domains and the root path. `all` adds the request's own folders and partition.
 */
export type Search = 'near' | 'wide' | 'all';

// Proxies allow a response about 4 KB of headers, so the list stays short and changes one thing at a time.
const MOST_DOMAINS = 3;
const MOST_FOLDERS = 2;

export function otherScopes(req: Request, own: Scope, search: Search): Scope[] {
  const domains = [undefined, ...(search === 'near' ? [] : domainsAbove(req))];
  const paths = [...(search === 'near' ? [] : ['/']), ...(search === 'all' ? foldersAbove(req) : [])];
  const ownDomain = own.domain?.toLowerCase().replace(/^\./, '');
  return [
    ...domains.filter((domain) => domain !== ownDomain).map((domain) => ({ ...own, domain })),
    ...paths.filter((path) => path !== own.path).map((path) => ({ ...own, path })),
    ...(own.partitioned || search === 'all' ? [{ ...own, partitioned: !own.partitioned }] : []),
  ];
}

function domainsAbove(req: Request): string[] {
  const host = ((req.hostname as string | undefined) ?? '').toLowerCase();
  if (!/^[a-z\d.-]{1,253}$/.test(host) || isIP(host)) return [];
  const labels = host.split('.');
  return labels
    .slice(0, -1)
    .map((_label, at) => labels.slice(at).join('.'))
    .slice(-MOST_DOMAINS);
}

function foldersAbove(req: Request): string[] {
  const segments = splitUrl(req.originalUrl).path.split('/', MOST_FOLDERS + 1);
  return segments
    .map((_segment, at) => segments.slice(0, at + 1).join('/'))
    .filter((path) => /^(\/[\w.~%-]{1,64})+$/.test(path));
}
