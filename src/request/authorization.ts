import type { Request, RequestHandler, Response } from 'express';
import { onAddedToApp } from '../express/mounting';
import { watchRoutes } from '../express/route-model';
import type { App } from '../express/shapes';
import { Guard, tag } from '../express/tags';
import { Journey } from '../routing/journey';
import { locateGuard } from '../routing/locate';
import { twoInstances } from '../routing/look-ahead';
import { toError } from '../support/errors';
import { recordOf } from '../support/request-record';
import { RequestIdentity } from './identity';
import { addTemplateHelper } from './can';
import type { AuthConfig } from './config';
import { RequestEscort } from './escort';

/** The authorization middleware of one `auth` object, wherever it is registered. */
export class EngineGuard extends Guard {
  constructor(readonly config: AuthConfig) {
    super();
  }

  middleware(): RequestHandler {
    const apps: App[] = [];
    const authorization: RequestHandler = (req, res, next) => {
      if (this.config.schemes.publicDocuments?.answer(req, res)) return;
      try {
        const escort = this.#escort(req, res, apps);
        if (escort) return escort.start(next);
      } catch (error) {
        return next(toError(error));
      }
      next();
    };
    onAddedToApp(authorization, (app) => apps.push(app));
    return tag(authorization, this);
  }

  follow(req: Request, res: Response): void {
    try {
      this.#escort(req, res, []);
    } catch {
      // The request already carries an error, and every other request reports this one.
    }
  }

  /** Undefined if the request has been here before, since the gates have judged it from then on. */
  #escort(req: Request, res: Response, apps: readonly App[]): RequestEscort | undefined {
    const record = recordOf(req);
    const present = record.escort as RequestEscort | undefined;
    if (present?.identity.config === this.config) return undefined;
    // Another object hands over only at a layer that it has seen, beyond its own router.
    if (present && present.journey.position.stop?.guard !== this) throw twoInstances('This endpoint');

    const journey = new Journey(req, locateGuard(req, this, apps));
    const identity = RequestIdentity.of(this.config, req, res);
    addTemplateHelper(identity);
    if (!present) watchRoutes(req);
    return (record.escort = new RequestEscort(identity, journey));
  }
}
