import type { Request } from 'express';
import { invalidOption, kindOf } from '../support/errors';
import { isThenable } from '../support/maybe-async';

/** An option that is on, off, or decided for each request. */
export type Switch = boolean | ((req: Request) => boolean);

export function checkSwitch(where: string, value: Switch): Switch {
  if (typeof value === 'boolean' || typeof value === 'function') return value;
  throw invalidOption(`${where} must be a boolean or a function of the request, not ${kindOf(value)}.`);
}

export function isOn(where: string, option: Switch, req: Request): boolean {
  const answer: unknown = typeof option === 'function' ? option(req) : option;
  if (!isThenable(answer)) return Boolean(answer);
  // Left alone, its rejection would end the process.
  answer.then(undefined, () => undefined);
  throw invalidOption(`${where} must return a boolean, not a promise.`);
}
