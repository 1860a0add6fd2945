// express-ws declares `ws('/chat')` as `get('/chat/.websocket')`, and after the handshake sends the request there.
import type { Request } from 'express';
import { isMark } from '../policy/marks';
import { capturedBy } from './captured';
import { unwrap, type Handle, type Layer, type Route } from './shapes';
import { tag, tagOf, WrapperTag } from './tags';

const SUFFIX = '/.websocket';

export function isSocketRoute({ path }: Route): boolean {
  return typeof path === 'string' && path.endsWith(SUFFIX);
}

export function withSocketSuffix(path: string): string {
  return path.replace(/\/$/, '') + SUFFIX;
}

export function withoutSocketSuffix(path: string): string {
  return path.endsWith(SUFFIX) ? path.slice(0, -SUFFIX.length) || '/' : path;
}

/** It calls a route's handlers with (socket, req, next). */
export function isCalledWithSocket(first: unknown, second: unknown): second is Request {
  return first !== undefined && (second as { ws?: unknown } | undefined)?.ws === first;
}

/**
 * It puts each of a route's handlers in a closure, which here gets the tag of the marker that it holds. A marker
 * that stays unseen counts only once it runs, as any in a closure does.
 */
export function revealMarker({ handle }: Layer): void {
  const closure = unwrap(handle);
  if (tagOf(handle) || !Function.prototype.toString.call(closure).includes('wsHandled')) return;
  const held = capturedBy(closure);
  const own = typeof held === 'function' ? tagOf(held as Handle) : undefined;
  if (isMark(own) || own instanceof WrapperTag) tag(closure, own);
}
