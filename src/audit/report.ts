import { toStatedPrincipal, type User } from '../claims/principal';
import type { AuthConfig } from '../request/config';
import { judge, type Verdict } from '../request/judge';
import { findGuard } from '../routing/locate';
import { plansFrom } from '../routing/look-ahead';
import { Frame, type Hit } from '../routing/position';
import { labelOf, type Reading } from '../routing/rulebook';
import { AuthError, invalidOption, kindOf } from '../support/errors';
import { after, attempt, inOrder, isThenable, type MaybePromise } from '../support/maybe-async';
import { isRecord } from '../support/options';
import type { Entry } from './entries';
import { urlBelow } from './sample-frame';
import { NoRequest, StandIn } from './stand-in';

export type ReportOutcome = 'allow' | 'challenge' | 'forbid' | 'depends';

export interface ReportRow<U extends User = User> {
  readonly method: string;
  readonly path: string;
  /** The user as it was given. Undefined, like `scheme`, for nobody. */
  readonly user: U | undefined;
  readonly scheme: string | undefined;
  readonly outcome: ReportOutcome;
}

const MOST_EARLIER_ENDPOINTS = 32;

export async function report<U extends User>(
  primary: AuthConfig,
  entries: readonly Entry[],
  users: readonly U[] | Readonly<Record<string, U>>,
): Promise<ReportRow<U>[]> {
  const given: unknown = users;
  if (!Array.isArray(given) && !isRecord(given))
    throw invalidOption(`report() takes a list of users, not ${kindOf(given)}.`);
  const configs = new Set([primary, ...entries.flatMap(({ config }) => config ?? [])]);
  const schemes = new Set([...configs].flatMap(({ schemes }) => schemes.all.map(({ name }) => name)));
  const columns = [
    ...Object.values<U>(users).flatMap((user) => [...schemes].map((scheme) => ({ user, scheme }))),
    { user: undefined, scheme: undefined },
  ].map(({ user, scheme }) => {
    const principal = toStatedPrincipal(user);
    return {
      user,
      scheme,
      standIns: new Map([...configs].map((config) => [config, new StandIn(config, principal, scheme)])),
    };
  });

  const rows: ReportRow<U>[] = [];
  for (const entry of entries) {
    const { method, path, config } = entry;
    const hurdles = config
      ? [...earlierEndpoints(entry).map((hit) => config.rulebook.readings(hit, entry.probe)), entry.readings]
      : [];
    for (const { user, scheme, standIns } of columns) {
      const standIn = config && standIns.get(config);
      const fail = (cause: Error): never => {
        if (cause instanceof AuthError) throw cause;
        const who = user ? JSON.stringify(user.name ?? user.id ?? 'a user') : 'nobody';
        throw new AuthError(
          'ERR_AUTH_REPORT_FAILED',
          `The policy of ${labelOf(entry)} threw for ${who}, as it would for a real request: ${cause.message}`,
          { cause },
        );
      };
      const found = standIn
        ? attempt(
            () => outcomeOver(config, hurdles, standIn),
            (outcome) => outcome,
            fail,
          )
        : 'allow';
      rows.push({ method, path, user, scheme, outcome: isThenable(found) ? await found : found });
    }
  }
  return rows;
}

function outcomeOver(
  config: AuthConfig,
  hurdles: readonly (readonly Reading[])[],
  standIn: StandIn,
): MaybePromise<ReportOutcome> {
  return after(
    inOrder(hurdles, (readings) => outcomeAt(config, readings, standIn), isDenial),
    (all) => all.find(isDenial) ?? (all.includes('depends') ? 'depends' : 'allow'),
  );
}

function isDenial(outcome: ReportOutcome): boolean {
  return outcome === 'challenge' || outcome === 'forbid';
}

/** The outcome on which every reading of an endpoint agrees. */
export function outcomeAt(
  config: AuthConfig,
  readings: readonly Reading[],
  standIn: StandIn,
): MaybePromise<ReportOutcome> {
  return after(
    inOrder(readings, (reading) => after(judge(config, reading, standIn), toOutcome)),
    (all) => all.reduce((agreed, outcome) => (agreed === outcome ? agreed : 'depends')),
  );
}

function toOutcome({ outcome, error, evaluation, rule }: Verdict): ReportOutcome {
  if (error instanceof NoRequest || evaluation.unsure) return 'depends';
  if (outcome === 'error') throw error as Error;
  return outcome === 'allow' && rule.parts.some(({ loadResource }) => loadResource) ? 'depends' : outcome;
}

/** The endpoints at which a request must be allowed before it can come to this one. */
function earlierEndpoints({ hit, guard, probe }: Entry): Hit[] {
  const { router, path } = hit.frame.root;
  const url = hit.stop?.route ? path : urlBelow(hit);
  const start = guard && findGuard(new Frame(router, url, undefined), guard);
  if (!start) return [];
  const stops = hit.chain.map(({ stop }) => stop);
  const isTarget = (step: Hit): boolean =>
    step.stop === hit.stop && step.chain.every(({ stop }, at) => stop === stops[at]);

  const earlier: Hit[] = [];
  for (const { steps, endpoint } of plansFrom(start.frame, start.index + 1, probe, start)) {
    if (steps.some(isTarget))
      return isTarget(endpoint) || hit.stop?.kind !== 'static' ? earlier : [...earlier, endpoint];
    if (earlier.push(endpoint) > MOST_EARLIER_ENDPOINTS) return earlier;
  }
  return [];
}
