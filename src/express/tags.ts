// How the package's own middleware is recognised in a stack. Tracers copy only enumerable string keys.
import type { Request, Response } from 'express';
import { isMark, type Mark } from '../policy/marks';
import { unwrap, type Handle } from './shapes';

/** An `auth.authorization()` middleware, as routing sees it. */
export abstract class Guard {
  /** Starts following a request that is skipping the middleware because of an error. */
  abstract follow(req: Request, res: Response): void;
}

/** For middleware that never answers, and so is no endpoint. */
export const INERT = Symbol('inert');

export type Tag = Mark | Guard | typeof INERT;

export function tag<T extends object>(fn: T, value: Tag): T {
  return Object.assign(fn, { policyAuth: value });
}

export function tagOf(handle: Handle): Tag | undefined {
  const value = handle.policyAuth ?? unwrap(handle).policyAuth;
  return value === INERT || value instanceof Guard || isMark(value) ? value : undefined;
}
