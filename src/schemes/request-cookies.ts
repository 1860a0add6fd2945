import type { Request } from 'express';
import { isRecord } from '../support/options';

/**
 * Every value that a request has for a cookie. A browser sends one for each domain and path that it was set
 * for, in an order that means nothing (RFC 6265 section 4.2.2). Values from the header are not decoded.
 *
 * `req.cookies` is never set here, since that would switch off a later `cookieParser(secret)`.
 */
export function cookieValues(req: Request, name: string): string[] {
  const sent = valuesInHeader(req.headers.cookie ?? '', name);
  const parsed: unknown = req.cookies;
  if (!isParsedCookies(parsed)) return sent;
  // The app may have changed what cookie-parser found, and cookie-parser keeps only the first of a name.
  const value = parsed[name];
  if (value !== undefined && sent.length > 1) return sent;
  return typeof value === 'string' ? [value] : [];
}

/** Other libraries, such as `cookies`, put an object with methods there. */
function isParsedCookies(value: unknown): value is Record<string, unknown> {
  if (!isRecord(value) || typeof value.get === 'function') return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

function valuesInHeader(header: string, name: string): string[] {
  const values: string[] = [];
  for (let start = 0; start < header.length;) {
    while (header[start] === ' ') start++;
    const separator = header.indexOf(';', start);
    const end = separator === -1 ? header.length : separator;
    if (header[start + name.length] === '=' && header.startsWith(name, start)) {
      values.push(header.slice(start + name.length + 1, end).trim());
    }
    start = end + 1;
  }
  return values;
}
