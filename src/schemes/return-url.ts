import type { Request } from 'express';
import { isRecord } from '../support/options';

// Browsers read a backslash as a slash and drop tabs and line breaks, so either can hide a second slash.
// eslint-disable-next-line no-control-regex -- control characters are what it looks for
const UNSAFE_CHARACTER = /[\\\x00-\x1f\x7f-\x9f\u2028\u2029]|\p{Surrogate}/u;

/** Whether a browser that is sent to `url` stays on this site. */
export function isLocalUrl(url: unknown): url is string {
  if (typeof url !== 'string' || url[0] !== '/' || url[1] === '/' || UNSAFE_CHARACTER.test(url)) return false;
  // "/.//host" is local as it stands, but turns into "//host" wherever it is normalised and sent on.
  return !new URL(url, 'http://localhost').pathname.startsWith('//');
}

export function splitUrl(url: string): { path: string; query: string } {
  const [, path = '', query = ''] = /^([^?#]*)\??([^#]*)/.exec(url) ?? [];
  return { path, query };
}

export function returnUrlsIn(url: string): string[] {
  return new URLSearchParams(splitUrl(url).query).getAll('returnUrl');
}

/** Undefined unless the request names exactly one, and that is local. */
export function returnUrlOf(req: Request): string | undefined {
  const body: unknown = req.body;
  const fromQuery = returnUrlsIn(req.originalUrl);
  // Of repeated parameters, a proxy or a page might each believe a different one.
  if (fromQuery.length > 1) return undefined;
  const wanted = fromQuery[0] ?? (isRecord(body) ? body.returnUrl : undefined);
  return isLocalUrl(wanted) ? wanted : undefined;
}
