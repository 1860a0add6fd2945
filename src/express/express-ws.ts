// express-ws declares `ws('/chat')` as `get('/chat/.websocket')`, and after the handshake sends the request there.
import type { Route } from './shapes';

const SUFFIX = '/.websocket';

export function isSocketRoute(route: Route | undefined): boolean {
  return typeof route?.path === 'string' && route.path.endsWith(SUFFIX);
}

export function withSocketSuffix(path: string): string {
  return path.replace(/\/$/, '') + SUFFIX;
}

export function withoutSocketSuffix(path: string): string {
  return path.endsWith(SUFFIX) ? path.slice(0, -SUFFIX.length) || '/' : path;
}
