// Runs the app's `onDenied`, and finds out whether the default answer is still wanted.
import type { Request, Response } from 'express';
import { toError } from '../support/errors';
import { attempt, type MaybePromise } from '../support/maybe-async';
import { answers, ignoreSecondAnswer, watchForAnswer } from './answers';
import type { Decision } from './decision';

/** With four parameters it owns the response, until it calls `next()` for the default answer or `next(error)`. */
export type OnDenied = (
  decision: Decision,
  req: Request,
  res: Response,
  next: (error?: unknown) => void,
) => unknown;

const warned = new WeakSet<OnDenied>();

/** Whether the hook answered. */
export function runOnDenied(
  hook: OnDenied,
  decision: Decision,
  req: Request,
  res: Response,
): MaybePromise<boolean> {
  // Whichever way the hook ends, a callback of its own may still be on its way to answer.
  ignoreSecondAnswer(res, () => warnOfLateAnswer(hook));
  if (hook.length < 4) return answers(res, () => hook(decision, req, res, () => undefined));
  return new Promise((resolve, reject) => {
    const hasAnswered = watchForAnswer(res);
    res.once('close', () => resolve(true));
    // No value lets the request go on, not even 'route'.
    const next = (error?: unknown): void => (error ? reject(toError(error)) : resolve(hasAnswered()));
    void attempt(
      () => hook(decision, req, res, next),
      () => undefined,
      reject,
    );
  });
}

function warnOfLateAnswer(hook: OnDenied): void {
  if (warned.has(hook)) return;
  warned.add(hook);
  process.emitWarning(
    'A denied request was answered twice, and the second answer was dropped. For `onDenied` to answer from a callback, give it four parameters: (decision, req, res, next).',
    { code: 'AUTH_LATE_ANSWER' },
  );
}
