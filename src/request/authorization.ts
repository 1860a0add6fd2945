// The `auth.authorization()` middleware. It finds its own place in the app, and hands the request to a gatekeeper.
import type { Request, RequestHandler, Response } from 'express';
import { locateAuthorization } from '../endpoints/locate';
import { twoInstances, type Plan } from '../endpoints/plan';
import { gatekeeperOf, gatekeepers } from '../express/gates';
import { onAddedToApp } from '../express/mounting';
import { RouterInfo } from '../express/router-info';
import { routerOf, type App } from '../express/shapes';
import { AuthorizationTag, tag } from '../express/tags';
import { toError } from '../support/errors';
import { whenAllowed } from './authorizer';
import { addTemplateHelper } from './can';
import type { AuthConfig } from './config';
import { isPublished } from './decision';
import { RequestGatekeeper } from './gatekeeper';
import { RequestIdentity } from './identity';
import type { Verdict } from './judge';
import { KnownWay, KnownWays } from './known-ways';
import { inFull, Shortcut } from './shortcut';
import { RequestTracker } from './tracker';

/** The authorization middleware of one `auth` object, wherever it is registered. */
export class Authorization extends AuthorizationTag {
  readonly #ways = new WeakMap<object, KnownWays>();

  constructor(readonly config: AuthConfig) {
    super();
  }

  middleware(): RequestHandler {
    const apps: App[] = [];
    const authorization: RequestHandler = (req, res, next) => {
      if (this.config.schemes.publicDocuments?.answer(req, res)) return;
      let keeper: RequestGatekeeper | undefined;
      try {
        keeper = this.#takesShortcut(req, res) ? undefined : this.#newGatekeeper(req, res, apps);
      } catch (error) {
        return next(toError(error));
      }
      if (!keeper) return next();
      const { authorizer } = keeper;
      whenAllowed(authorizer.authorizeEndpoint(), next, (verdict) => {
        this.#learn(req, authorizer.tracker.planAhead(), verdict);
        next();
      });
    };
    // The app's layers then have their gates before the first request, even if an error makes that skip the middleware.
    onAddedToApp(authorization, (app, router) => {
      RouterInfo.of(router).gateAll();
      apps.push(app);
    });
    return tag(authorization, this);
  }

  track(req: Request, res: Response): void {
    try {
      this.#newGatekeeper(req, res, []);
    } catch {
      // The request already carries an error, and every other request reports this one.
    }
  }

  /** A request that matches the same layers as an earlier one has that one's rule. */
  #takesShortcut(req: Request, res: Response): boolean {
    const ways = req.baseUrl === '' && !gatekeepers.get(req) ? this.#waysIn(req) : undefined;
    if (!ways) return false;
    const identity = RequestIdentity.ofOwn(this.config, req, res);
    addTemplateHelper(identity);
    return Shortcut.take(ways, identity);
  }

  /** Only for an app that holds the middleware itself, and is mounted in no other. */
  #waysIn(req: Request): KnownWays | undefined {
    const app = req.app as unknown as App;
    const ways = this.#ways.get(app);
    return ways && !app.parent && routerOf(app) === ways.root.raw ? ways : undefined;
  }

  #learn(req: Request, plan: Plan, { rule }: Verdict): void {
    const { rulebook, evaluator } = this.config;
    const [start] = plan.steps;
    const root =
      start?.layer?.isPathless && !start.router.mount && req.baseUrl === '' ? start.router.info : undefined;
    const needsOnlyUser = rule.requirements.length === 0 || evaluator.needsOnlyUser(rule.requirements);
    if (!root || !needsOnlyUser || rule.isReportOnly || rule.parts.some(({ loadResource }) => loadResource))
      return;
    if (isPublished() || !plan.endpoint.layer?.route || !KnownWay.fits(plan, rulebook.readingsOf(plan)))
      return;
    if (this.#ways.get(req.app)?.root !== root)
      this.#ways.set(req.app, new KnownWays(root, rulebook.conventions));
    this.#ways.get(req.app)?.learn(plan, rule);
  }

  /** Undefined if the request has been here before, since the gates have judged it from then on. */
  #newGatekeeper(req: Request, res: Response, apps: readonly App[]): RequestGatekeeper | undefined {
    const present = inFull(gatekeeperOf(req, res));
    if (present && !present.isInherited) {
      const { identity, tracker } = present.authorizer;
      if (identity.config === this.config) return undefined;
      // Another object hands over only at a layer that it has seen, beyond its own router.
      if (tracker.position.layer?.authorization !== this) throw twoInstances('This endpoint');
    }
    const tracker = new RequestTracker(req, locateAuthorization(req, this, apps));
    const identity = RequestIdentity.ofOwn(this.config, req, res);
    addTemplateHelper(identity);
    const keeper = new RequestGatekeeper(identity, tracker);
    gatekeepers.set(req, keeper);
    return keeper;
  }
}
