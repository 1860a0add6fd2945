// What should happen to a request, worked out from an app's description alone. It shares no code with the
// package or with Express: paths here are lists of segments.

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
 * Of a mount's several paths, Express takes the first that fits. So `/b/*` comes by `/b/:id`, which it is not
 * declared under, even if `/:org` is listed next.
 */
function pathAbove(path, declared) {
  const asUrl = declared.map((part) => (part === '*' || part === '?' ? ':' : part));
  const first = (path?.alternatives ?? [[]]).find((parts) => isUnder(parts, asUrl));
  return first && isUnder(first, declared) ? first : undefined;
}

const takes = ({ method = 'all' }, given) =>
  method === 'all' || method === (given === 'HEAD' ? 'get' : given.toLowerCase());

/** Each handler with the layers that lead to it, and the markers that were registered before it. */
function flatten(router, mounts, inherited, all) {
  const covers = [...inherited];
  for (const item of router.items) {
    const layer = { path: item.path, router, isRoute: item.type === 'route' || item.type === 'scope' };
    if (item.type === 'router') {
      for (const path of item.mounts) flatten(item.router, [...mounts, { path, router }], covers, all);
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
  const unmatched = { layers: [], covers: flatten(root, [], [], all) };
  const handlers = all.filter(({ marker }) => !marker);
  const markers = all.filter(({ marker }) => marker);

  const matches = (handler, url) =>
    takes(handler, url.method) && declaredAlong(handler.layers, url) !== undefined;
  const hasPath = (handler) => handler.layers.some(({ path }) => path);

  /** The markers for the URL as it was sent, and for it in the spelling of the handler's declaration. */
  function readingsOf(handler, url) {
    const own = declaredAlong(handler.layers, url);
    const segments = url.segments.map((segment, at) =>
      own[at] === segment.toLowerCase() ? own[at] : segment,
    );
    const asDeclared = { segments, slash: url.slash && handler.type !== 'route' };
    return [undefined, asDeclared].map((respelled) =>
      handler.covers.filter((cover) => {
        const passes = (given) =>
          takes(cover, url.method) && declaredAlong([...cover.mounts, cover.layer], given);
        // An array of paths may hold the declaration under one, and the URL under another.
        const isDeclared = () =>
          (cover.path?.alternatives ?? [[]]).some((parts) =>
            isUnder(parts, own.slice(declaredAlong(cover.mounts, url).length), cover.layer.isRoute),
          );
        if (cover.marker === 'anonymous') return passes(url) && isDeclared();
        return respelled ? passes(respelled) || (passes(url) && isDeclared()) : passes(url);
      }),
    );
  }

  function permits(handler, url, user) {
    return readingsOf(handler, url).every((covers) => {
      const names = [...covers.map(({ marker }) => marker), ...(handler.markers ?? [])];
      const demands =
        names.length > 0 ? names.slice(names.lastIndexOf('anonymous') + 1) : fallback ? [fallback] : [];
      return demands.every(
        (demand) => user !== undefined && (demand === 'signed-in' || user.includes(demand)),
      );
    });
  }

  /** Whether some way through the middleware's own paths leads to the endpoint's declaration. */
  function isOnTheWay(middleware, endpoint, url) {
    const shared = middleware.layers.findIndex((layer, at) => layer !== endpoint.layers[at]);
    let rest = declaredAlong(endpoint.layers, url).slice(
      declaredAlong(middleware.layers.slice(0, shared), url).length,
    );
    return middleware.layers.slice(shared).every(({ path }) => {
      const parts = pathAbove(path, rest);
      rest = rest.slice(parts?.length);
      return parts;
    });
  }

  /** Middleware that was given a demand keeps it, though later middleware at the same path is waived. */
  function isRival(handler, later, url) {
    if (later.type === 'route' || !isOnTheWay(later, handler, url)) return false;
    const passes = (cover) => takes(cover, url.method) && declaredAlong([...cover.mounts, cover.layer], url);
    const last = handler.covers.findLast(passes);
    const between = markers.filter(
      ({ position }) => position > handler.position && position < later.position,
    );
    return (
      last !== undefined &&
      last.marker !== 'anonymous' &&
      between.some((cover) => cover.marker === 'anonymous' && passes(cover))
    );
  }

  function endpointFrom(start, url) {
    const ahead = handlers.slice(start).filter((handler) => matches(handler, url));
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
    };
    const denied = { ends: [user ? 403 : 401], denied: true };
    if (!permits(endpoint, url, user)) return { ...result, ...denied };

    for (const [at, handler] of handlers.entries()) {
      if (!matches(handler, url)) continue;
      endpoint ??= endpointFrom(at, url);
      if (!permits(endpoint, url, user)) return { ...result, ...denied };
      const shared = readingsOf(endpoint, url).flat();
      const hasOwnDemand = readingsOf(handler, url)
        .flat()
        .some((cover) => cover.marker !== 'anonymous' && !shared.includes(cover));
      if (hasOwnDemand && !permits(handler, url, user)) {
        result.skipped = true;
        continue;
      }
      result.ran.push(handler.id);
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
