import type { NextFunction } from 'express';
import type { Part } from '../policy/combine';
import { normalMethod } from '../express/route-model';
import type { Hit } from '../routing/position';
import type { Reading } from '../routing/rulebook';
import { sendProblem } from '../schemes/problem';
import { after, attempt, type MaybePromise } from '../support/maybe-async';
import type { RequestIdentity } from './identity';
import { publish } from './decision';
import { deny } from './deny';
import { judgeAll, judgeResource, mayRun, type Verdict } from './judge';

/** Acts on verdicts. A request goes on only by an explicit "allow"; whatever is thrown goes to `next`. */
export class Enforcer {
  constructor(private readonly identity: RequestIdentity) {}

  admit(read: () => readonly Reading[], next: NextFunction, proceed: (verdict: Verdict) => void): void {
    const { identity } = this;
    this.#act(() => judgeAll(identity.config, read(), identity), next, proceed);
  }

  admitToResource(
    before: Verdict,
    part: Part,
    next: NextFunction,
    proceed: (verdict: Verdict) => void,
  ): void {
    const { config, req, res } = this.identity;
    const decide = (): MaybePromise<Verdict | undefined> =>
      after(judgeResource(config, before, part, req), (found) => {
        if (!found) sendProblem(res, 404);
        else if (found.verdict.outcome === 'allow') res.locals.resource = found.resource;
        return found?.verdict;
      });
    this.#act(decide, next, proceed);
  }

  /** Runs middleware on the way to an endpoint, or skips it. */
  screen(
    hit: Hit,
    { reading }: Verdict,
    next: NextFunction,
    run: () => void,
    skip = (): void => next(),
  ): void {
    const { identity } = this;
    void attempt(
      () => mayRun(identity.config, hit, normalMethod(identity.req.method), reading, identity),
      (allowed) => (allowed ? run() : skip()),
      next,
    );
  }

  /** Judges without answering, or changing the request's user. */
  consult(read: () => readonly Reading[], next: NextFunction, onVerdict: (verdict: Verdict) => void): void {
    const { identity } = this;
    void attempt(() => judgeAll(identity.config, read(), identity), onVerdict, next);
  }

  #act(
    decide: () => MaybePromise<Verdict | undefined>,
    next: NextFunction,
    proceed: (verdict: Verdict) => void,
  ): void {
    const { identity } = this;
    const conclude = (verdict: Verdict | undefined): MaybePromise<Verdict | undefined> => {
      if (!verdict) return undefined;
      identity.adopt(verdict);
      publish(verdict, identity.req);
      if (verdict.outcome === 'allow') return verdict;
      if (verdict.error) throw verdict.error;
      return after(deny(identity, verdict), () => undefined);
    };
    void attempt(
      () => after(decide(), conclude),
      (allowed) => allowed && proceed(allowed),
      next,
    );
  }
}
