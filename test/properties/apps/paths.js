const isWord = (segment) => segment !== ':' && segment !== '*';

function toRegExp(segments, isRoute) {
  if (segments.join() === '*') return /.*/;
  const source = segments.map((segment) => ({ ':': '[^/]+', '*': '.*' })[segment] ?? segment).join('/');
  return new RegExp(`^/${source}${isRoute ? '$' : '(?=/|$)'}`);
}

/** A described path as this Express takes it. Parameters are named by their position. */
function toExpressPath({ alternatives, isRegExp, mayBeEmpty }, isRoute, isExpress4) {
  if (isRegExp) return toRegExp(alternatives[0], isRoute);
  const wildcard = isExpress4 ? '*' : mayBeEmpty ? '{*rest}' : '*rest';
  const spell = (segment, at) => ({ ':': `:p${at}`, '*': wildcard })[segment] ?? segment;
  const paths = alternatives.map((segments) => `/${segments.map(spell).join('/')}`);
  return paths.length === 1 ? paths[0] : paths;
}

/** Each full path that comes of declaring `path` under any of `bases`. */
const under = (bases, path) =>
  path ? bases.flatMap((base) => path.alternatives.map((segments) => [...base, ...segments])) : bases;

module.exports = { isWord, toExpressPath, under };
