// Turns a description into a real app, with the package or without it.
const { allowAnonymous, authorize, createAuth, policy } = require('express-policy-auth');

const toPolicy = (name) =>
  name === 'signed-in' ? policy().requireAuthenticatedUser() : policy().requireRole(name);
const toMarker = (name) => (name === 'anonymous' ? allowAnonymous() : authorize(toPolicy(name)));

function build(express, isExpress4, { root, fallback }, withPackage) {
  const ran = [];
  const markers = (...names) => (withPackage ? names.map(toMarker) : []);

  function toPath({ alternatives, regexp }, isMount) {
    if (regexp) {
      const source = alternatives[0].map((part) => (part === ':' ? '/[^/]+' : `/${part}`)).join('');
      return new RegExp(`^${source}${isMount ? '(?=/|$)' : '$'}`);
    }
    // Express 4.17 takes a dot in a parameter's pattern as text.
    const wildcard = isExpress4 ? ':rest([^]+)' : '*rest';
    const spell = (part, at) => ({ ':': `:p${at}`, '*': wildcard })[part] ?? part;
    const paths = alternatives.map((segments) => `/${segments.map(spell).join('/')}`);
    return paths.length === 1 ? paths[0] : paths;
  }

  const handler =
    ({ id, action, rewrite }) =>
    (req, res, next) => {
      ran.push(id);
      if (action === 'answer') return res.set('x-params', JSON.stringify(req.params)).send(`handler ${id}`);
      // Express versions differ on a rewrite at the very root of a mount.
      if (action === 'rewrite' && req.path !== '/') {
        req.url = `/${rewrite.to.join('/')}`;
        if (rewrite.method && req.method !== 'HEAD') req.method = rewrite.method;
      }
      next(action === 'route' ? 'route' : undefined);
    };

  function create(as, { strict, caseSensitive }) {
    if (as === 'router') return express.Router({ strict, caseSensitive });
    return express().set('strict routing', strict).set('case sensitive routing', caseSensitive);
  }

  function fill(target, { items }) {
    const use = (path, handlers) =>
      handlers.length > 0 && target.use(...(path ? [toPath(path, true)] : []), handlers);
    const route = ({ method, path }, handlers) =>
      handlers.length > 0 && target[method](toPath(path), handlers);
    for (const item of items) {
      if (item.type === 'marker') use(item.path, markers(item.marker));
      else if (item.type === 'middleware') use(item.path, [handler(item)]);
      else if (item.type === 'scope') route(item, markers(item.marker));
      else if (item.type === 'route') {
        const own = markers(...item.markers);
        route(item, item.markersLast ? [handler(item), ...own] : [...own, handler(item)]);
      } else {
        const inner = fill(create(item.as, item.router), item.router);
        for (const path of item.mounts) use(path, [inner]);
      }
    }
    return target;
  }

  const app = create('app', root);
  if (!withPackage) return { app: fill(app, root), ran };
  const auth = createAuth({
    schemes: {
      test: { authenticate: ({ headers }) => headers['x-test'] && { roles: JSON.parse(headers['x-test']) } },
    },
    fallbackPolicy: fallback && toPolicy(fallback),
  });
  app.use(auth.authentication(), auth.authorization());
  app.get('/can/reach/probe', allowAnonymous(), (req, res, next) => {
    auth.canReach(req, req.query.url, req.query.method).then((answer) => res.json(answer), next);
  });
  return { app: fill(app, root), ran, auth };
}

module.exports = { build };
