// Makes Node's own request and response fit for schemes, policies and middleware that expect Express's.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Express, Request, RequestHandler, Response } from 'express';
import type { App } from '../express/shapes';
import { sendProblem } from '../schemes/problem';
import { splitUrl } from '../schemes/return-url';
import { markAsSocketRequest } from '../schemes/socket-request';
import { toError } from '../support/errors';
import { attempt } from '../support/maybe-async';

export class Exchange {
  readonly req: Request;
  readonly res: Response;
  readonly #app: Express;

  constructor(app: App, request: IncomingMessage, response: ServerResponse) {
    const express = (this.#app = app as unknown as Express);
    const req = (this.req = request as Request);
    const res = (this.res = response as Response);
    if (!('app' in request)) {
      Object.setPrototypeOf(req, express.request);
      // For `res.render` and `res.sendFile` in `onDenied`.
      req.next = (error?: unknown) => this.fail(toError(error));
    }
    if (!('app' in response)) Object.setPrototypeOf(res, express.response);
    const fresh: Partial<Request> = req;
    req.res = res;
    fresh.originalUrl ??= req.url;
    fresh.baseUrl ??= '';
    fresh.params ??= {};
    // Express 5 has a getter for it.
    if (!('query' in fresh)) fresh.query = parseQuery(express, req.url);
    (res as Partial<Response>).locals ??= Object.create(null) as Response['locals'];
    markAsSocketRequest(req);
  }

  /** Never settles if the middleware answers in place of calling `next`. */
  pass(middleware: RequestHandler): Promise<void> {
    return new Promise((resolve, reject) => {
      const next = (error?: unknown): void =>
        error && error !== 'route' ? reject(toError(error)) : resolve();
      void attempt(
        () => middleware(this.req, this.res, next),
        () => undefined,
        reject,
      );
    });
  }

  /** Answers and logs as Express does where no error handler takes an error, but shows the client nothing of it. */
  fail(error: Error): void {
    const { res } = this;
    if (this.#app.get('env') !== 'test') console.error(error.stack ?? String(error));
    if (!res.headersSent) sendProblem(res, statusOf(error));
    else if (!res.writableEnded) res.destroy();
  }
}

function parseQuery(app: Express, url: string): Request['query'] {
  const parse = app.get('query parser fn') as ((query: string) => Request['query']) | undefined;
  return parse?.(splitUrl(url).query) ?? {};
}

function statusOf(error: Error): number {
  const { status, statusCode } = error as { status?: unknown; statusCode?: unknown };
  const isFailure = (code: unknown): code is number =>
    Number.isInteger(code) && (code as number) >= 400 && (code as number) < 600;
  return [status, statusCode].find(isFailure) ?? 500;
}
