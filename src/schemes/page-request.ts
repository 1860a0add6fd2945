import type { Request } from 'express';
import { isSocketRequest } from './socket-request';

/** Whether a redirect to a page helps the sender. A script is better served by a status code. */
export function isPageRequest(req: Request): boolean {
  if (isSocketRequest(req)) return false;
  const { accept = '', 'sec-fetch-mode': mode, 'x-requested-with': requestedWith } = req.headers;
  if (String(requestedWith).toLowerCase() === 'xmlhttprequest') return false;
  if (accept.toLowerCase().includes('text/html')) return true;
  return !prefersJson(req, accept) && (mode === undefined || mode === 'navigate');
}

function prefersJson(req: Request, accept: string): boolean {
  return /json/i.test(accept) && /[/+]json$/i.test(req.accepts()[0] ?? '');
}
