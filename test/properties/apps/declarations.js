const { under } = require('./paths');

/**
 * Each part of an app in order, once for each place where it is mounted, as
 * `{ part, item, paths, method, isRoute, isHidden, isWrapped, isAdded }`. The paths are full ones.
 */
function declarationsOf({ conventions, routers }) {
  const all = conventions
    .filter(({ when }) => !when)
    .map(({ prefix, path, method = 'all', marker }) => ({
      part: marker,
      paths: (prefix ?? path).alternatives,
      method: method.toLowerCase(),
      isRoute: !prefix,
    }));

  function addParts(parts, place, bases) {
    for (const part of parts) {
      const here = { ...place, part, isAdded: place.isAdded || part.isAdded };
      here.isWrapped ||= part.type === 'wrap';
      all.push(here);
      if (part.parts)
        addParts(part.parts, { ...here, isHidden: here.isHidden || part.type === 'closure' }, bases);
      // A route takes nothing off the URL for the router that it calls.
      if (part.name) addRouter(part.name, { ...here, isHidden: here.isHidden || here.isRoute }, bases);
    }
  }

  function addRouter(name, outer, bases) {
    for (const item of routers[name].items) {
      const paths = under(bases, item.path);
      const isRoute = Boolean(item.steps);
      for (const { method = 'all', parts } of item.steps ?? [item])
        addParts(parts, { ...outer, item, paths, method, isRoute }, isRoute ? bases : paths);
    }
  }

  addRouter('app', {}, [[]]);
  return all;
}

module.exports = { declarationsOf };
