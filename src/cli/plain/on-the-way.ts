// What every request for an endpoint passes first. Express's own matchers decide, on sample URLs.
import { isPathless, type Layer, type Router } from '../../express/shapes';
import { joinSamples, OPAQUE, UNKNOWN_PATH, type Template } from '../../express/templates';
import { handleOf, handlersOf, layersOf, routerMountedBy, templatesOf, type Level } from './layers';

// After `next('route')` or `next('router')`, a refused request goes on to what is registered later.
const LEAVES = /\(\s*(['"`])router?\1\s*\)/;
const DEEPEST_ROUTER = 32;

/** `counts` picks the functions that matter in other routes, which saves matching every route against every other. */
export function layersOnTheWay(
  position: readonly Level[],
  method: string,
  counts: (layer: Layer) => boolean,
): Layer[] {
  function met(layer: Layer, url: string, depth: number): Layer[] {
    const own = layer.route ? handlersOf(layer, method).filter(counts) : [layer];
    const rest = own.length > 0 ? restAfter(layer, url) : undefined;
    if (rest === undefined) return [];
    const inner = layer.route ? undefined : routerMountedBy(layer);
    if (!inner) return layer.route || depth > 0 ? untilOneLeaves(own) : own;
    if (depth > DEEPEST_ROUTER) return [];
    const layers = layersOf(inner);
    return untilOneLeaves(layers).flatMap((next) => met(next, rest, depth + 1));
  }

  return position.flatMap(({ router, layer: own, template }, at) => {
    const [url = '/', ...others] = sampleUrls(position.slice(at));
    const layers = layersOf(router);
    return layers.slice(0, layers.indexOf(own)).flatMap((layer) => {
      // No sample matches a regular expression or a parameter's pattern, but the same path is the same URLs.
      const isMiddleware = !layer.route && !routerMountedBy(layer);
      if (isMiddleware && (isPathless(layer) || hasPath(layer, template))) return [layer];
      return met(layer, url, 0).filter((found) =>
        others.every((other) => met(layer, other, 0).includes(found)),
      );
    });
  });
}

function untilOneLeaves(layers: readonly Layer[]): Layer[] {
  const at = layers.findIndex(
    (layer) => !layer.route && !routerMountedBy(layer) && LEAVES.test(String(handleOf(layer))),
  );
  return layers.slice(0, at < 0 ? undefined : at);
}

function hasPath(layer: Layer, { text }: Template): boolean {
  return text !== UNKNOWN_PATH && templatesOf(layer).some((template) => template.text === text);
}

/** The path that a layer's handler sees, or undefined if the layer does not take the URL. */
function restAfter(layer: Layer, url: string): string | undefined {
  if (isPathless(layer)) return url;
  let match;
  try {
    match = layer.match(url);
  } catch {
    return undefined;
  }
  if (!match) return undefined;
  const { path = '' } = match === true ? layer : match;
  const rest = layer.route ? '' : url.slice(path.length);
  return layer.route || (url.startsWith(path) && /^(\/|$)/.test(rest)) ? rest || '/' : undefined;
}

/** URLs that stand for all that lead to a position, in each spelling that its routers accept. */
export function sampleUrls(position: readonly Level[]): string[] {
  const last = position.at(-1);
  const spelt = (change: (sample: string, router: Router) => string): string[] =>
    joinSamples(
      position.map(({ router, template: { text, samples } }) => ({
        text,
        samples: samples.map((sample) => change(sample, router)),
      })),
    );
  const usual = spelt((sample) => sample);
  const urls = [
    ...usual,
    ...spelt((sample) =>
      sample.replace(/:\w+/g, '1').replace(new RegExp(`\\*\\w*|${OPAQUE}\\w*${OPAQUE}?`, 'g'), 'a/b/c'),
    ),
    ...spelt((sample) => sample.replace(/\/:\w+(\([^)]*\))?[?*]|\*$/g, '')),
    ...spelt((sample, router) => (router.caseSensitive ? sample : sample.toUpperCase())),
  ];
  const below = last?.layer.route ? (last.router.strict ? [] : ['/']) : ['/a', '/a/b/c'];
  return [
    ...new Set([...urls, ...usual.flatMap((url) => below.map((ending) => url.replace(/\/$/, '') + ending))]),
  ];
}
