// One response for a denial, however many schemes there are and in whatever order.
import type { Request, Response } from 'express';
import type { Rule } from '../policy/combine';
import type { Requirement } from '../policy/context';
import { scopesNamedIn } from '../policy/requirements';
import { isPageRequest } from '../schemes/page-request';
import { sendProblem } from '../schemes/problem';
import { after, attempt, inOrder, type MaybePromise } from '../support/maybe-async';
import { unique } from '../support/options';
import { answers, draft, send, type Draft } from './answers';
import type { RequestIdentity } from './identity';
import type { Authentication, SchemeResult } from './scheme-result';
import { toDecision } from './decision';
import type { Verdict } from './judge';

export function deny(
  { config: { onDenied }, req, res }: RequestIdentity,
  verdict: Verdict,
): MaybePromise<void> {
  // A route has begun to answer and then passed the request on. Ending it would pass half an answer for a whole.
  if (res.headersSent) {
    if (!res.writableEnded) res.destroy();
    return;
  }
  const { outcome, rule, who, evaluation } = verdict;
  const answered = onDenied ? answers(res, () => onDenied(toDecision(verdict), req, res)) : false;
  return after(answered, (done) => {
    if (done) return;
    return outcome === 'forbid'
      ? forbid(req, res, who, rule, evaluation.unmet)
      : challenge(req, res, who, rule);
  });
}

/** A failure goes to the app's error handlers, since a handler may well not await its last call. */
export function answerFromHandler(
  identity: RequestIdentity,
  outcome: 'challenge' | 'forbid',
): MaybePromise<void> {
  const { req, res, verdict } = identity;
  const answer = (who: Authentication): MaybePromise<void> =>
    outcome === 'forbid' ? forbid(req, res, who, verdict?.rule, []) : challenge(req, res, who, verdict?.rule);
  return attempt(
    () => after(identity.identify(verdict?.rule.schemes ?? []), answer),
    () => undefined,
    (error) => req.next?.(error),
  );
}

function forbid(
  req: Request,
  res: Response,
  who: Authentication,
  rule: Rule | undefined,
  unmet: readonly Requirement[],
): MaybePromise<void> {
  const known = who.results.filter(({ user }) => user.isAuthenticated);
  // A client that sends a header means to use it, whatever cookie its browser adds.
  const byHeader = req.headers.authorization ? known.find(({ named }) => !named.browser) : undefined;
  const named = (byHeader ?? known[0])?.named;
  const scopes = unique(scopesNamedIn(unmet));
  return orDefault(res, 403, () =>
    named?.scheme.forbid?.(req, res, { ...named.context, scopes, neededScopes: scopesOf(rule) }),
  );
}

function challenge(
  req: Request,
  res: Response,
  who: Authentication,
  rule: Rule | undefined,
): MaybePromise<void> {
  const rejected = req.headers.authorization ? who.results.filter(({ rejection }) => rejection) : [];
  const askers = (rejected.length > 0 ? rejected : who.results).filter(
    ({ named }) => 'challenge' in named.scheme,
  );
  const ask = ({ named, rejection }: SchemeResult, target: Response): unknown =>
    named.scheme.challenge?.(req, target, {
      ...named.context,
      error: rejection,
      neededScopes: scopesOf(rule),
    });

  const [first, second] = askers;
  if (!second) return orDefault(res, 401, () => first && ask(first, res));
  return after(
    inOrder(askers, (asker) => draft(req, res, (target) => ask(asker, target))),
    (drafts) => {
      const finished = drafts.filter(({ body }) => body);
      const redirect = isPageRequest(req) ? finished.find(isRedirect) : undefined;
      const chosen = finished.find(({ status }) => status === 403) ?? redirect;
      if (chosen) return send(res, chosen);
      const offers = drafts.flatMap(({ headers }) => headers['www-authenticate'] ?? []);
      if (offers.length > 0) res.setHeader('WWW-Authenticate', unique(offers).sort());
      sendProblem(res, 401);
    },
  );
}

/** Those of resource demands too, or a client that got the rest would be refused once more. */
function scopesOf(rule: Rule | undefined): string[] {
  return unique(scopesNamedIn(rule?.parts.flatMap(({ requirements }) => requirements) ?? []));
}

function isRedirect({ status, headers }: Draft): boolean {
  return status >= 300 && status < 400 && headers.location !== undefined;
}

function orDefault(res: Response, status: 401 | 403, run: () => unknown): MaybePromise<void> {
  return after(answers(res, run), (answered) => {
    if (!answered) sendProblem(res, status);
  });
}
