import { STATUS_CODES } from 'node:http';
import type { Response } from 'express';

/** An RFC 9457 answer that gives no reasons away. */
export function sendProblem(res: Response, status: number): void {
  const body = JSON.stringify({ type: 'about:blank', title: STATUS_CODES[status], status });
  res.statusCode = status;
  res.setHeader('Content-Type', 'application/problem+json');
  res.setHeader('Content-Length', body.length);
  res.end(body);
}
