// Matching for the model. It shares no code with the package or with Express: paths here are lists of segments.

/** Matches one layer's path. Gives the alternative that fitted and the URL that is left. */
function match({ path, router, isRoute }, url) {
  if (!path) return { declared: [], rest: url };
  const exactCase = path.regexp || router.caseSensitive;
  const noSlash = isRoute && (path.regexp || router.strict);
  const declared = path.alternatives.find((parts) => {
    const fits = parts.every((part, at) => {
      const given = url.segments[at];
      return (
        given !== undefined &&
        (part === ':' || part === '*' || part === (exactCase ? given : given.toLowerCase()))
      );
    });
    if (!fits || !isRoute || parts.at(-1) === '*') return fits;
    return parts.length === url.segments.length && !(noSlash && url.slash && parts.length > 0);
  });
  return declared && { declared, rest: { ...url, segments: url.segments.slice(declared.length) } };
}

/** Matches mounts and a last layer in turn. Gives all that they declare, or undefined. */
function declaredAlong(layers, url) {
  const declared = [];
  for (const layer of layers) {
    const found = match(layer, url);
    if (!found) return undefined;
    // A regular expression declares nothing about the segments that it leaves open.
    declared.push(...found.declared.map((part) => (part === ':' && layer.path.regexp ? '?' : part)));
    url = found.rest;
  }
  return declared;
}

function isUnder(outer, inner, wholePath) {
  const fits = outer.every(
    (part, at) =>
      inner[at] !== undefined &&
      (part === '*' || (part === ':' ? !/[*?]/.test(inner[at]) : part === inner[at])),
  );
  return fits && (!wholePath || outer.at(-1) === '*' || outer.length === inner.length);
}

/**
 * Whether a declared path is under these layers. Of a layer's several paths, Express takes the first that
 * fits. So `/b/*` comes by `/b/:id`, which it is not declared under, even if `/:org` is listed next.
 */
function isUnderLayers(layers, declared) {
  let rest = declared;
  return layers.every(({ path, isRoute }) => {
    const asUrl = rest.map((part) => (part === '*' || part === '?' ? ':' : part));
    const first = (path?.alternatives ?? [[]]).find((parts) => isUnder(parts, asUrl, isRoute));
    const fits = first && isUnder(first, rest, isRoute);
    rest = rest.slice(first?.length);
    return fits;
  });
}

const lastWord = (parts) => parts.findLastIndex((part) => !/[:*?]/.test(part));
// A path of parameters alone reaches as far as they do.
const reach = (parts) =>
  lastWord(parts) < 0 ? parts.filter((part) => part !== '*').length - 1 : lastWord(parts);
const namesMore = (parts, other) => lastWord(parts) > reach(other);

const takes = ({ method = 'all' }, given) =>
  method === 'all' || method === (given === 'HEAD' ? 'get' : given.toLowerCase());

const hasPath = (handler) => handler.layers.some(({ path }) => path);

/** What a marker or handler declares, if the request meets it. */
const passes = (cover, url) => takes(cover, url.method) && declaredAlong(cover.layers, url);

module.exports = { declaredAlong, isUnder, isUnderLayers, lastWord, namesMore, hasPath, passes };
