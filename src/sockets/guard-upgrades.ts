// Holds back a server's `upgrade` event until the request has been allowed.
import type { IncomingMessage } from 'node:http';
import { Server, type Socket } from 'node:net';
import type { RequestHandler } from 'express';
import { noteSocketGuard } from '../audit/socket-guards';
import type { Handle } from '../express/shapes';
import { INERT, tagOf } from '../express/tags';
import type { Authorization } from '../request/authorization';
import { sendProblem } from '../schemes/problem';
import { invalidOption, kindOf, toError } from '../support/errors';
import { run } from '../support/maybe-async';
import { checkOptions, checkType } from '../support/options';
import { admit, checkApp, reaches, type Judge } from './admit';
import { Exchange } from './exchange';
import { HeldUpgrade } from './held-upgrade';

export interface GuardUpgradesOptions {
  /** Middleware to run before the check, such as a session. */
  use?: RequestHandler | readonly (RequestHandler | readonly RequestHandler[])[] | undefined;
}

interface Guard extends Judge {
  readonly use: Set<RequestHandler>;
}

/** Apps that are mounted side by side may each have their own `auth` object, and share a server. */
const guardsByServer = new WeakMap<Server, Guard[]>();

export function guardUpgrades(
  authorization: Authorization,
  server: unknown,
  given: unknown,
  options: GuardUpgradesOptions = {},
): void {
  if (!(server instanceof Server)) {
    throw invalidOption(
      `guardUpgrades() takes the HTTP server first, as app.listen() or http.createServer() returns it, not ${kindOf(server)}.`,
    );
  }
  const app = checkApp('guardUpgrades() takes the Express app after the server', given);
  const use = checkMiddleware(options);

  const guards = guardsByServer.get(server) ?? intercept(server);
  const known = guards.find((guard) => guard.authorization === authorization && guard.app === app);
  if (known) return use.forEach((middleware) => known.use.add(middleware));
  guards.push({ authorization, app, use: new Set(use) });
  noteSocketGuard(authorization, app, server);
}

function checkMiddleware(options: GuardUpgradesOptions): RequestHandler[] {
  checkOptions('guardUpgrades()', options, ['use']);
  const { use = [] } = options;
  return ([use] as unknown[]).flat(Infinity).map((item, at) => {
    const where = `guardUpgrades(): \`use[${at}]\``;
    checkType(where, item, 'function');
    const handle = item as Handle;
    if (handle.length > 3) throw invalidOption(`${where} is an error handler. It takes (req, res, next).`);
    if ((tagOf(handle) ?? INERT) !== INERT) {
      throw invalidOption(
        `${where} is a marker or the authorization middleware. Those belong in the app, as in app.use('/live', authorize()).`,
      );
    }
    return handle;
  });
}

/** It adds no listener: one could not stop the others, and with none Node serves an upgrade as an ordinary request. */
function intercept(server: Server): Guard[] {
  const guards: Guard[] = [];
  guardsByServer.set(server, guards);
  const own: unknown = Object.getOwnPropertyDescriptor(server, 'emit')?.value;
  const emit = (args: unknown[]): boolean => {
    // Looked up on each call, since tracers patch the prototype late.
    const original: unknown = own ?? Reflect.get(Object.getPrototypeOf(server) as object, 'emit');
    return (original as (...given: unknown[]) => boolean).apply(server, args);
  };
  server.emit = (...args: unknown[]): boolean => {
    if (args[0] !== 'upgrade') return emit(args);
    void guardUpgrade(guards, args[1] as IncomingMessage, args[2] as Socket, server, () => emit(args));
    return true;
  };
  return guards;
}

async function guardUpgrade(
  guards: readonly Guard[],
  request: IncomingMessage,
  socket: Socket,
  server: Server,
  handOver: () => void,
): Promise<void> {
  const held = new HeldUpgrade(request, socket);
  const exchange = new Exchange((guards[0] as Guard).app, request, held.response);
  const { req, res } = exchange;
  try {
    const reaching = guards.length > 1 ? guards.filter((guard) => reaches(guard, req)) : guards;
    for (const guard of reaching.length > 0 ? reaching : guards) {
      for (const middleware of guard.use) if (held.isWaiting) await exchange.pass(middleware);
      if (!held.isWaiting || !(await run(admit(guard, req, res)))) return;
    }
  } catch (thrown) {
    return exchange.fail(toError(thrown));
  }
  if (!held.isWaiting) return;
  // The last listener has gone meanwhile, and nobody would close the socket.
  if (server.listenerCount('upgrade') === 0) return sendProblem(res, 503);
  held.release();
  handOver();
}
