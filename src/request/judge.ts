// The one place where a request is allowed or denied. Middleware, reports and `canReach` all ask here.
import type { Request } from 'express';
import type { ClaimsPrincipal } from '../claims/principal';
import { upFront, type Part, type Rule } from '../policy/combine';
import type { Params, Setting } from '../policy/context';
import { mergeEvaluations, PASSED, type Evaluation } from '../policy/evaluator';
import { Waiver } from '../policy/marks';
import { outcomeOf } from '../policy/result';
import type { Covering } from '../routing/coverage';
import type { Hit } from '../routing/position';
import { isSameParams, paramsFor, type Reading } from '../routing/rulebook';
import { after, inOrder, type MaybePromise } from '../support/maybe-async';
import { toAuthentication, type Authentication } from './scheme-result';
import type { AuthConfig } from './config';

/** `error` is a mistake in the rule, or the outage of a scheme that it needs. */
export type Outcome = 'allow' | 'challenge' | 'forbid' | 'error';

export class Verdict {
  readonly outcome: Outcome;

  constructor(
    readonly reading: Reading,
    readonly rule: Rule,
    readonly who: Authentication,
    readonly evaluation: Evaluation,
    readonly error?: Error,
    /** The resource demands that have been evaluated so far. */
    readonly loaded: readonly Part[] = NOTHING_LOADED,
  ) {
    this.outcome = error ? 'error' : outcomeOf(evaluation, who.user);
  }
}

/** Whoever is being judged: the sender of a request, or a user in a report. */
export interface Subject {
  readonly req: Request;
  identify(schemes: readonly string[]): MaybePromise<Authentication>;
  /** Replaces what policies may read of the request. */
  setting?(real: Setting): Setting;
}

const NOT_EVALUATED: Evaluation = { ...PASSED, succeeded: false };
const NOTHING_LOADED: readonly Part[] = [];

/** Every reading must allow. The verdict is the first denial, or else that on the request as it stands. */
export function judgeAll(
  config: AuthConfig,
  readings: readonly Reading[],
  subject: Subject,
): MaybePromise<Verdict> {
  if (readings.length === 1) return judge(config, readings[0] as Reading, subject);
  const isDenial = ({ outcome }: Verdict): boolean => outcome !== 'allow';
  const verdicts = inOrder(readings, (reading) => judge(config, reading, subject), isDenial);
  return after(verdicts, (all) => all.find(isDenial) ?? (all[0] as Verdict));
}

export function judge(config: AuthConfig, reading: Reading, subject: Subject): MaybePromise<Verdict> {
  return after(config.rulebook.ruleFor(reading), (rule) => {
    const conclude = (who: Authentication, evaluation: Evaluation, error?: Error): Verdict =>
      new Verdict(reading, rule, who, evaluation, error);
    if (rule.mistakes.length > 0) return conclude(toAuthentication([]), NOT_EVALUATED, rule.mistakes[0]);
    return after(subject.identify(rule.schemes), (who) => {
      if (rule.requirements.length === 0) return conclude(who, PASSED);
      for (const { outage } of who.results) if (outage) return conclude(who, NOT_EVALUATED, outage);
      const evaluation =
        config.evaluator.evaluateByUser(rule.requirements, who.user) ??
        evaluateInContext(config, reading, rule, who.user, subject);
      return after(evaluation, (done) => conclude(who, done));
    });
  });
}

function evaluateInContext(
  { evaluator }: AuthConfig,
  reading: Reading,
  rule: Rule,
  user: ClaimsPrincipal,
  subject: Subject,
): MaybePromise<Evaluation> {
  const settingWith = (params: Params): Setting => {
    const setting = { req: subject.req, params, endpoint: reading.site.endpoint };
    return subject.setting?.(setting) ?? setting;
  };
  const views = rule.parts.flatMap((part) =>
    paramsFor(reading, part.placed).map((params) => ({ part, params })),
  );
  const { params } = views[0] as (typeof views)[number];
  if (views.every((view) => isSameParams(view.params, params))) {
    return evaluator.evaluate(rule.requirements, user, settingWith(params));
  }
  const each = inOrder(views, (view) =>
    evaluator.evaluate(upFront(view.part), user, settingWith(view.params)),
  );
  return after(each, mergeEvaluations);
}

/** Loads the resource of a deferred demand and judges that demand. Undefined if there is no such resource. */
export function judgeResource(
  { evaluator }: AuthConfig,
  before: Verdict,
  part: Part,
  req: Request,
): MaybePromise<{ verdict: Verdict; resource: unknown } | undefined> {
  return after(part.loadResource?.(req), (resource) => {
    if (resource === undefined || resource === null) return undefined;
    const { reading, rule, who, loaded } = before;
    const params = { ...paramsFor(reading, part.placed)[0], ...req.params };
    const setting = { req, params, resource, endpoint: reading.site.endpoint };
    return after(evaluator.evaluate(part.requirements, who.user, setting), (evaluation) => ({
      verdict: new Verdict(reading, rule, who, evaluation, undefined, [...loaded, part]),
      resource,
    }));
  });
}

/** Static files, and middleware behind a demand that the endpoint lacks, run only for a user who passes their own rule. */
export function mayRun(
  config: AuthConfig,
  middleware: Hit,
  method: string,
  endpoint: Reading,
  subject: Subject,
): MaybePromise<boolean> {
  const readings = config.rulebook.readings(middleware, method);
  const passes = (): MaybePromise<boolean> =>
    after(judgeAll(config, readings, subject), ({ outcome }) => outcome === 'allow');
  if (middleware.stop?.kind === 'static') return passes();
  const shared = config.rulebook.readings(endpoint.target, method).flatMap(({ coverings }) => coverings);
  // A `when` convention has no layer of its own, and stands at whatever it chose.
  const coversEndpoint = (own: Covering): boolean =>
    shared.some(
      ({ placed, hit }) =>
        placed === own.placed && (own.hit === middleware || hit.frame.mount === own.hit.frame.mount),
    );
  const hasOwnDemand = readings.some(({ coverings }) =>
    coverings.some((own) => !(own.placed.mark instanceof Waiver) && !coversEndpoint(own)),
  );
  return !hasOwnDemand || passes();
}
