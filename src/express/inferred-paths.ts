// `router` 2.2 loses the path given to `use`. Its matcher still tells which parts of a URL it insists on.
import { unescape } from 'node:querystring';
import { matchLayer, mountAccepts, type PathMatch } from './match';
import type { Layer } from './shapes';
import { opaque, UNKNOWN_PATH, type Template } from './templates';

const LONGEST_LITERAL = 64;
const MOST_SEGMENTS_TRIED = 8;

export function inferTemplate(layer: Layer, { consumed, params }: PathMatch): Template {
  const segments = consumed.replace(/\/$/, '').split('/');
  const changed = (at: number, segment: string): string => segments.with(at, segment).join('/');

  // Only a regular expression's parameters have a prototype.
  if (Object.getPrototypeOf(params) !== null) {
    // Two patterns count as one when they take the same URL and agree on its neighbours.
    const answers = segments
      .slice(0, MOST_SEGMENTS_TRIED)
      .flatMap((segment, at) =>
        ['zq', '90', `${segment}z`].map((other) => mountAccepts(layer, changed(at, other))),
      );
    return { text: UNKNOWN_PATH, samples: [`/${opaque(consumed + answers.join())}`] };
  }

  const pieces: string[] = [];
  const values = Object.values(params).flat();
  for (const [at, segment] of segments.entries()) {
    const decoded = unescape(segment);
    const holdsValue = values.some((value) => value !== undefined && decoded.includes(value));
    const parameter =
      at > 0 && holdsValue && takingParameter(layer, segment, (other) => changed(at, other), params);
    if (parameter === false) pieces.push(segment);
    else if (Array.isArray(params[parameter]))
      return literalTemplate([...pieces, `*${parameter}`], layer, consumed);
    else pieces.push(`:${parameter}`);
  }
  return literalTemplate(pieces, layer, consumed);
}

/** The parameter that takes up a change to a segment, or false if the layer allows no change there. */
function takingParameter(
  layer: Layer,
  segment: string,
  pathWith: (segment: string) => string,
  params: PathMatch['params'],
): string | false {
  const names = Object.keys(params);
  for (let at = segment.length; at >= 0; at--) {
    const match = matchLayer(layer, pathWith(`${segment.slice(0, at)}~${segment.slice(at)}`), false);
    if (match) return names.find((name) => String(match.params[name]) !== String(params[name])) ?? 'param';
    if (segment.length - at > LONGEST_LITERAL) return 'param';
  }
  return false;
}

/** Where the layer ignores case, the client's spelling must not pick the rules, so it is lowered. */
function literalTemplate(pieces: readonly string[], layer: Layer, consumed: string): Template {
  const ignoresCase =
    mountAccepts(layer, consumed.toLowerCase()) && mountAccepts(layer, consumed.toUpperCase());
  const text = pieces
    .map((piece) => (ignoresCase && !/^[:*]/.test(piece) ? piece.toLowerCase() : piece))
    .join('/');
  return { text, samples: [text] };
}
