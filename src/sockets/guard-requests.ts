// The same check as plain middleware, for what answers before Express does.
import { ServerResponse, type IncomingMessage } from 'node:http';
import { noteSocketGuard } from '../audit/socket-guards';
import type { Authorization } from '../request/authorization';
import { refuseUncalled } from '../rules/markers';
import { attempt, run } from '../support/maybe-async';
import { checkArgumentCount } from '../support/options';
import { admit, checkApp, wasAdmitted } from './admit';
import { Exchange } from './exchange';
import { HeldUpgrade } from './held-upgrade';

/** Calls `next` only for a request that is allowed, and answers every other itself. */
export type RequestGuard = (req: IncomingMessage, res: ServerResponse, next: () => void) => void;

export function guardRequests(authorization: Authorization, args: readonly unknown[]): RequestGuard {
  refuseUncalled('auth.guardRequests', args);
  checkArgumentCount('guardRequests()', args, 1, 'Register middleware such as a session before it.');
  const app = checkApp('guardRequests() takes the Express app', args[0]);
  const judge = { authorization, app };
  noteSocketGuard(authorization, app);

  return (req, res, next) => {
    if (wasAdmitted(judge, req)) return next();
    // For an upgrade, Socket.IO passes a stand-in that cannot answer.
    const held = res instanceof ServerResponse ? undefined : new HeldUpgrade(req, req.socket);
    const exchange = new Exchange(app, req, held?.response ?? res);
    const proceed = (isAllowed: boolean): void => {
      if (!isAllowed || req.socket.destroyed || exchange.res.headersSent) return;
      held?.release();
      next();
    };
    void attempt(
      () => run(admit(judge, exchange.req, exchange.res)),
      proceed,
      (error) => exchange.fail(error),
    );
  };
}
