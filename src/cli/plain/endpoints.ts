// Which of an app's layers answer requests.
import { METHODS } from 'node:http';
import { servesFiles } from '../../express/built-ins';
import { isPathless, type Handle, type Layer } from '../../express/shapes';
import { joinPaths } from '../../express/templates';
import { declarationOf } from '../loading/declarations';
import { handleOf, handlersOf, type Level } from './layers';
import type { MiddlewareIndex } from './middleware';

const NOT_FOUND = /\b404\b|not.?found/i;

export interface Target {
  readonly method: string;
  readonly path: string;
  readonly kind: 'route' | 'mount' | 'static';
  readonly position: readonly Level[];
  /** Its own functions. The last one answers. */
  readonly layers: readonly Layer[];
  readonly at: string | undefined;
}

export function targetsAmong(positions: readonly (readonly Level[])[], index: MiddlewareIndex): Target[] {
  const paths = positions.map((position) => joinPaths(position.map(({ template }) => template.text)));
  return positions.flatMap((position, at): Target[] => {
    const { layer, router } = position.at(-1) as Level;
    const path = paths[at] ?? '/';
    const target = (method: string, kind: Target['kind'], layers: Layer[]): Target => ({
      method,
      path: kind !== 'route' && path === '/' ? '/*' : path,
      kind,
      position,
      layers,
      at: declarationOf(layers.at(-1) ?? layer)?.at,
    });
    if (layer.route) {
      // Such as app.options('*', cors()).
      if (layer.route.stack.every((inner) => index.of(handleOf(inner)).onlyPrepares)) return [];
      return methodsOf(layer).map((method) =>
        target(method, 'route', handlersOf(layer, method === 'ALL' ? 'TRACE' : method)),
      );
    }
    const fn = handleOf(layer);
    if (servesFiles({ name: fn.name, handle: fn })) return [target('GET', 'static', [layer])];
    if (index.of(fn).onlyPrepares) return [];
    // With no `next` among its parameters, it answers whatever comes to it.
    if (fn.length === 1 || fn.length === 2)
      return NOT_FOUND.test(String(fn)) && isPathless(layer) ? [] : [target('ALL', 'mount', [layer])];
    const isBelow = (other: string): boolean => other === path || other.startsWith(`${path}/`);
    const mayPrepare =
      passesOn(fn) ||
      isSameCall(layer, positions[at + 1]) ||
      (isPathless(layer) && router.stack.at(-1) !== layer);
    const isOnTheWay = path === '/' || (mayPrepare && paths.slice(at + 1).some(isBelow));
    return isOnTheWay ? [] : [target('ALL', 'mount', [layer])];
  });
}

/** `app.all` registers each method by itself, and `route.all` before a method's handler only prepares for it. */
function methodsOf(layer: Layer): string[] {
  const stack = layer.route?.stack.filter((inner) => handleOf(inner).length < 4) ?? [];
  const named = [...new Set(stack.flatMap(({ method }) => method?.toUpperCase() ?? []))];
  if (named.length < METHODS.length)
    return stack.length > 0 && stack.at(-1)?.method === undefined ? [...named, 'ALL'] : named;
  const usual = handlersOf(layer, 'TRACE').length;
  return [...named.filter((method) => handlersOf(layer, method).length !== usual), 'ALL'];
}

/** Whether its source calls the third parameter with no error. A handler such as a GraphQL server's never does. */
function passesOn(fn: Handle): boolean {
  const source = String(fn);
  const next = /^[^(]*\([^,)]*,[^,)]*,\s*([\w$]+)/.exec(source)?.[1];
  return next !== undefined && source.includes(`${next}()`);
}

function isSameCall(layer: Layer, following: readonly Level[] | undefined): boolean {
  const call = declarationOf(layer)?.call;
  return call !== undefined && (following ?? []).some((level) => declarationOf(level.layer)?.call === call);
}
