// What should happen to a request, worked out from an app's description alone.
const { declaredAlong, hasPath, isUnderLayers, passes } = require('./paths');
const { readingsOf, rulesFor } = require('./rules');

/** Each handler with the layers that lead to it, and the markers that were registered before it. */
function flatten(router, mounts, inherited, all) {
  const covers = [...inherited];
  for (const item of router.items) {
    const layer = { path: item.path, router, isRoute: item.type === 'route' || item.type === 'scope' };
    if (item.type === 'router') {
      for (const path of item.mounts) {
        const layers = [...mounts, { path, router }];
        const atEnd = flatten(item.router, layers, covers, all);
        all.push({ type: 'end', position: all.length, router: item.router, layers, covers: atEnd });
      }
      continue;
    }
    all.push({
      ...item,
      position: all.length,
      mounts,
      layer,
      layers: [...mounts, layer],
      covers: [...covers],
    });
    if (item.marker) covers.push(all.at(-1));
  }
  return covers;
}

function model({ root, fallback }) {
  const all = [];
  const unmatched = { layers: [], position: Infinity, covers: flatten(root, [], [], all) };
  const ends = all.filter(({ type }) => type === 'end');
  const handlers = all.filter(({ type, marker }) => type !== 'end' && !marker);
  const markers = all.filter(({ marker }) => marker);
  const { meetsOwn, permits, mayServe } = rulesFor(ends, fallback);

  /** Whether some way through the middleware's own paths leads to the endpoint's declaration. */
  function isOnTheWay(middleware, endpoint, url) {
    const shared = middleware.layers.findIndex((layer, at) => layer !== endpoint.layers[at]);
    const outer = declaredAlong(middleware.layers.slice(0, shared), url);
    return isUnderLayers(
      middleware.layers.slice(shared),
      declaredAlong(endpoint.layers, url).slice(outer.length),
    );
  }

  /** Middleware that was given a demand keeps it, though later middleware at the same path is waived. */
  function isRival(handler, later, url) {
    if (later.type === 'route' || !isOnTheWay(later, handler, url)) return false;
    const last = handler.covers.findLast((cover) => passes(cover, url));
    const between = markers.filter(
      ({ position }) => position > handler.position && position < later.position,
    );
    return (
      last !== undefined &&
      last.marker !== 'anonymous' &&
      between.some((cover) => cover.marker === 'anonymous' && passes(cover, url))
    );
  }

  function endpointFrom(start, url) {
    const ahead = handlers.slice(start).filter((handler) => passes(handler, url));
    const route = ahead.find(({ type }) => type === 'route');
    const mounted = ahead.slice(0, route && ahead.indexOf(route)).filter(hasPath);
    return (
      mounted.reduceRight(
        (later, handler) =>
          later && isOnTheWay(handler, later, url) && !isRival(handler, later, url) ? later : handler,
        route,
      ) ?? unmatched
    );
  }

  /** The handlers that run, and how the request ends. */
  function run({ user, ...sent }) {
    let url = sent;
    let endpoint = endpointFrom(0, url);
    const result = {
      ran: [],
      skipped: false,
      first: endpoint,
      firstPath: declaredAlong(endpoint.layers, url),
      isLaterRefused: handlers.some(
        (handler) =>
          handler.position > endpoint.position && passes(handler, url) && !permits(handler, url, user),
      ),
    };
    const denied = { ends: [user ? 403 : 401], denied: true };
    if (!permits(endpoint, url, user)) return { ...result, ...denied };

    for (const [at, handler] of handlers.entries()) {
      if (!passes(handler, url)) continue;
      endpoint ??= endpointFrom(at, url);
      if (!permits(endpoint, url, user)) return { ...result, ...denied };
      const shared = readingsOf(endpoint, url).flat();
      const hasOwnDemand = readingsOf(handler, url)
        .flat()
        .some((cover) => cover.marker !== 'anonymous' && !shared.includes(cover));
      if (hasOwnDemand && !meetsOwn(handler, url, user)) {
        result.skipped = true;
        continue;
      }
      result.ran.push(handler.id);
      if (handler.action === 'answer' && !mayServe(handler, endpoint, url, user))
        return { ...result, ...denied };
      if (handler.action === 'answer') return { ...result, ends: [200] };
      if (handler === endpoint) endpoint = undefined;
      const taken = declaredAlong(handler.layers, url).length;
      if (handler.action === 'rewrite' && url.segments.length > taken) {
        const method = url.method === 'HEAD' ? 'HEAD' : (handler.rewrite.method ?? url.method);
        url = { method, segments: [...url.segments.slice(0, taken), ...handler.rewrite.to], slash: false };
        endpoint = undefined;
      }
    }
    // With no handler left, the request is judged again only if it still meets a marker or a mount.
    return endpoint || permits(unmatched, url, user)
      ? { ...result, ends: [404] }
      : { ...result, ends: [404, ...denied.ends], denied: true };
  }

  return { run };
}

module.exports = { model };
