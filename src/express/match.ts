import type { Params } from '../policy/context';
import { isPathless, type Layer } from './shapes';

export class PathMatch {
  constructor(
    /** What Express trims off the URL for mounted middleware. Empty for a route. */
    readonly consumed: string,
    /** The path that the layer's handler sees. */
    readonly rest: string,
    readonly params: Params = NO_PARAMS,
    /** The path fits, but a parameter cannot be decoded. Express then goes to its error handlers. */
    readonly undecodable = false,
  ) {}
}

const NO_PARAMS: Params = Object.freeze({});

export function wholePath(path: string): PathMatch {
  return new PathMatch('', path);
}

/** Asks Express whether it would run a layer for a path. */
export function matchLayer(layer: Layer, path: string, isRoute: boolean): PathMatch | undefined {
  if (isPathless(layer)) return wholePath(path);
  let result;
  try {
    result = layer.match(path);
  } catch {
    return new PathMatch('', path, NO_PARAMS, true);
  }
  if (!result) return undefined;
  const { path: consumed = '', params = NO_PARAMS } = result === true ? layer : result;
  if (isRoute) return new PathMatch('', path, params);

  // Only a regular expression can match elsewhere than at whole leading segments.
  const rest = path.slice(consumed.length);
  const breaksWell =
    consumed === '' || rest === '' || rest[0] === '/' || (rest[0] === '.' && 'regexp' in layer);
  if (!path.startsWith(consumed) || !breaksWell) return undefined;
  return new PathMatch(consumed, rest[0] === '/' ? rest : `/${rest}`, params);
}

/** Whether Express would run a mounted layer for a path. */
export function mountAccepts(layer: Layer, path: string): boolean {
  return matchLayer(layer, path, false) !== undefined;
}
