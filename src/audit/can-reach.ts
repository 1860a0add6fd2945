import type { Request } from 'express';
import type { EngineGuard } from '../request/authorization';
import type { RequestIdentity } from '../request/identity';
import type { RequestEscort } from '../request/escort';
import { judgeAll, judgeResource, type Verdict } from '../request/judge';
import { normalMethod, OTHER_METHOD } from '../express/route-model';
import { asApp } from '../express/shapes';
import { outermost } from '../routing/locate';
import { planUrl } from '../routing/plan-url';
import { paramsFor } from '../routing/rulebook';
import { isLocalUrl, splitUrl } from '../schemes/return-url';
import { invalidOption } from '../support/errors';
import { findRecord } from '../support/request-record';
import { rootOf } from './survey';

/** Whether the sender of a request would be let through at another URL. Resource loaders run; routes do not. */
export async function canReach(
  guard: EngineGuard,
  identity: RequestIdentity,
  url: string,
  verb: string,
): Promise<boolean> {
  const { config, req } = identity;
  const method = normalMethod(verb);
  if (!isLocalUrl(url)) throw invalidOption('canReach() takes a URL of this app, starting with one slash.');
  if (method === OTHER_METHOD)
    throw invalidOption('canReach() takes an HTTP method, such as "POST", after the URL.');

  const app = asApp(req.app);
  const escort = findRecord(req)?.escort as RequestEscort | undefined;
  const root = escort?.journey.guard.frame.root.router ?? rootOf(app && outermost(app));
  // As a browser would send it: dot segments resolved, and spaces and the like encoded.
  const { pathname, search } = new URL(url, 'http://localhost');
  const plan = planUrl(root, guard, method, pathname);
  if (!plan) return true;

  try {
    const readings = config.rulebook.readings(plan.endpoint, method);
    const asked = askingFor(req, method, pathname + search, paramsFor(readings[0], undefined)[0]);
    const subject = {
      req: asked,
      identify: (schemes: readonly string[]) => identity.identify(schemes, asked),
    };
    let verdict: Verdict | undefined = await judgeAll(config, readings, subject);
    const { user } = verdict.who;
    Object.defineProperty(asked, config.userProperty, { value: user.isAuthenticated ? user : undefined });
    for (const part of verdict.rule.parts) {
      if (part.loadResource && verdict?.outcome === 'allow')
        verdict = (await judgeResource(config, verdict, part, asked))?.verdict;
    }
    return verdict?.outcome === 'allow';
  } catch {
    // The real request would end in an error, and one such link must not take the page with it.
    return false;
  }
}

/** The same sender's request for another URL. */
function askingFor(req: Request, method: string, url: string, params: unknown): Request {
  const parse = req.app.get('query parser fn') as ((query: string) => unknown) | undefined;
  const own = {
    method,
    url,
    originalUrl: url,
    baseUrl: '',
    params,
    body: undefined,
    query: parse?.(splitUrl(url).query) ?? {},
  };
  return Object.create(req, Object.getOwnPropertyDescriptors(own)) as Request;
}
