// Each warning is given for an app that has the slip, and not once its own advice has been followed.
const { allowAnonymous, authorize, cookieScheme, jwtBearerScheme, policy } = require('express-policy-auth');
const { createProxyMiddleware } = require('http-proxy-middleware');
const { admin, folder, KEY, onEachExpress, pass, say, withCode } = require('../support/kit');

const ok = say('ok');
const answering = (req, res, next) => (req.query.q ? res.send('secret') : next());

async function warningsOf({ app, auth }, options) {
  const error = await auth.verify(app, { strict: true, ...options }).catch((thrown) => thrown);
  return (error?.problems ?? []).map(({ warning, message }) =>
    warning ? `${warning.code} ${warning.path}` : message,
  );
}

onEachExpress(({ express, guarded, isExpress4 }) => {
  const rest = isExpress4 ? '*' : '*rest';
  const router = (path) => express.Router().get(path, ok);
  const files = () =>
    express.static(folder({ 'private/a': 'a', 'admin.html': 'a' }), { setHeaders: () => JSON.parse('{') });
  const proxy = () => createProxyMiddleware({ target: 'http://127.0.0.1:9', pathFilter: '/api' });
  const twice = (app, shared, first, second) => app.use(...first, shared).use(...second, shared);
  const site = (declare, options) => {
    const made = guarded(options);
    declare(made.app);
    return made;
  };

  describe.each([
    [
      'a waiver that also opens the next router',
      ['broad-waiver /api'],
      (app) => app.use('/api', allowAnonymous(), router('/login')).use('/api', router('/users')),
      (app) => app.use('/api', allowAnonymous(router('/login'))).use('/api', router('/users')),
    ],
    [
      'a waiver on a limiter that also opens the routes under it',
      ['broad-waiver /api'],
      (app) => app.use('/api', allowAnonymous(), pass).get('/api/users', ok),
      (app) => app.use('/api', allowAnonymous(pass)).get('/api/users', ok),
    ],
    [
      'a waiver on a handler that also opens the next router',
      ['broad-waiver /api'],
      (app) => app.use('/api', allowAnonymous(), answering).use('/api', router('/users')),
      (app) => app.use('/api', allowAnonymous(answering)).use('/api', router('/users')),
    ],
    [
      'a demand after its router',
      ['unused-marker /admin'],
      (app) => app.use('/admin', router('/users'), admin()).use(allowAnonymous(ok)),
      (app) => app.use('/admin', admin(), router('/users')).use(allowAnonymous(ok)),
    ],
    [
      'a misspelt demand',
      ['unused-marker /amdin'],
      (app) => app.use('/amdin', admin()).get('/admin/users', ok),
      (app) => app.use('/admin', admin()).get('/admin/users', ok),
    ],
    [
      'a route of markers after its route',
      ['unused-marker /ops/:job'],
      (app) => app.post('/ops/restart', ok).post('/ops/:job', admin()),
      (app) => app.post('/ops/:job', admin()).post('/ops/restart', ok),
    ],
    [
      'a waiver for files that are not declared under it',
      ['unused-marker /css'],
      (app) => app.use('/css', allowAnonymous()).use(files()),
      (app) => app.use('/css', allowAnonymous(files())),
    ],
    [
      'a guarded route below an anonymous one that answers its URLs',
      ['shadowed-route /posts/drafts'],
      (app) => app.get('/posts/:slug', allowAnonymous(), ok).get('/posts/drafts', admin(), ok),
      (app) => app.get('/posts/drafts', admin(), ok).get('/posts/:slug', allowAnonymous(), ok),
    ],
    [
      'an anonymous route below a route that only sets locals',
      ['locked-route /about'],
      (app) => app.get(`/${rest}`, pass).get('/about', allowAnonymous(), ok),
      (app) => app.get(`/${rest}`, allowAnonymous(pass)).get('/about', allowAnonymous(), ok),
    ],
    [
      'a wrapped router behind a mounted body parser',
      ['locked-route /api/login'],
      (app) => app.use('/api', express.json(), allowAnonymous(router('/login'))),
      (app) => app.use('/api', allowAnonymous(express.json(), router('/login'))),
    ],
    [
      'static files behind a bare waiver',
      ['locked-route /*'],
      (app) => app.use(express.Router().use(allowAnonymous(), files())),
      (app) => app.use(allowAnonymous(files())),
    ],
    [
      'a health route that reaches into a guarded area',
      ['overridden-demand /:service/health'],
      (app) => app.use('/admin', admin(), router('/users')).get('/:service/health', allowAnonymous(), ok),
      (app) => app.use('/admin', admin(), router('/users')).get('/:service/health', allowAnonymous(ok)),
    ],
    [
      'a route after an admin router, under its path',
      ['demand-ends-with-router /admin/stats'],
      (app) => app.use('/admin', express.Router().use(admin()).get('/users', ok)).get('/admin/stats', ok),
      (app) => app.use('/admin', admin(), router('/users')).get('/admin/stats', ok),
    ],
    [
      'pathless middleware before an anonymous catch-all',
      [`anonymous-catch-all /${rest}`],
      (app) => app.use(answering).get(`/${rest}`, allowAnonymous(), ok),
      (app) => app.use(answering).get(`/${rest}`, allowAnonymous(ok)),
    ],
    [
      'unmarked middleware at the path of an anonymous route',
      ['opened-mount /graphql'],
      (app) => app.use('/graphql', answering).get('/graphql', allowAnonymous(), ok),
      (app) => app.use('/graphql', authorize(), answering).get('/graphql', allowAnonymous(), ok),
    ],
    [
      'a guarded route below an anonymous page that takes next',
      ['shadowed-route /u/export'],
      (app) => app.get('/u/:id', allowAnonymous(), answering).get('/u/export', admin(), ok),
      (app) => app.get('/u/export', admin(), ok).get('/u/:id', allowAnonymous(), answering),
    ],
    [
      'a route above the demand on its area',
      ['above-demand /admin/stats'],
      (app) => app.get('/admin/stats', ok).use('/admin', admin()).get('/admin/users', ok),
      (app) => app.use('/admin', admin()).get('/admin/stats', ok).get('/admin/users', ok),
    ],
    [
      'public files above the demand on one of their folders',
      ['public-files /private'],
      (app) => app.use(allowAnonymous(files())).use('/private', admin(), files()).use('/other', admin(), ok),
      (app) => app.use('/private', admin(), files()).use(allowAnonymous(files())).use('/other', admin(), ok),
    ],
    [
      'public files above a route that guards one of them',
      ['public-files /admin.html'],
      (app) => app.use(allowAnonymous(files())).get('/admin.html', admin(), ok),
      (app) => app.get('/admin.html', admin(), ok).use(allowAnonymous(files())),
    ],
    [
      'a waiver in a router that is also mounted behind a demand',
      ['shared-router /admin/posts/:id'],
      (app) =>
        twice(app, express.Router().get('/:id', allowAnonymous(), ok), ['/blog'], ['/admin/posts', admin()]),
      (app) =>
        ((shared) => app.use('/blog', allowAnonymous(shared)).use('/admin/posts', admin(), shared))(
          router('/:id'),
        ),
    ],
    [
      'a demand on a part of a router, for one of its mounts',
      ['shared-router /v2/admin/users'],
      (app) => twice(app.use('/v1/admin', admin()), router('/admin/users'), ['/v1'], ['/v2']),
      (app) => twice(app, express.Router().use('/admin', admin()).get('/admin/users', ok), ['/v1'], ['/v2']),
    ],
    [
      'a pathless proxy before an anonymous route that starts with a parameter',
      ['anonymous-catch-all /:lang/products'],
      (app) => app.use(proxy()).get('/:lang/products', allowAnonymous(), ok),
      (app) => app.use(proxy()).get('/:lang/products', allowAnonymous(ok)),
    ],
    [
      'a pattern that may cover a route',
      ['uncertain /u/:id'],
      (app) => app.use(/^\/u\/\d+/, admin()).get('/u/:id', ok),
      (app) => app.use('/u/:id', admin()).get('/u/:id', ok),
    ],
  ])('%s', (_slip, expected, slip, mended) => {
    test('is a warning', async () => expect(await warningsOf(site(slip))).toEqual(expected));
    test('is none once mended', async () => expect(await warningsOf(site(mended))).toEqual([]));
  });

  test.each([
    ['a waiver before its router', (app) => app.use('/help', allowAnonymous(), router('/'))],
    ['a waiver before its handler', (app) => app.use('/docs', allowAnonymous(), ok)],
    [
      'a waiver for the routes after it',
      (app) => app.use('/pub', allowAnonymous()).get('/pub/a', ok).get('/pub/b', ok),
    ],
    [
      'a waiver at the top of a router',
      (app) => app.use('/pub', express.Router().use(allowAnonymous(), express.json()).get('/a', ok)),
    ],
    ['a 405 for the other methods', (app) => app.post('/a', admin(), ok).all('/a', ok)],
    [
      'a demand on a part of a catch-all',
      (app) => app.use('/admin', admin()).get(`/${rest}`, allowAnonymous(ok)),
    ],
    ['a demand on a static subfolder', (app) => app.use('/private', admin()).use(allowAnonymous(files()))],
    [
      'an anonymous route in a guarded area',
      (app) => app.use('/admin', admin()).get('/admin/help', allowAnonymous(), ok),
    ],
  ])('%s is no warning', async (_what, declare) => {
    expect(await warningsOf(site(declare))).toEqual([]);
  });

  test('files and a proxy before the middleware are warnings', async () => {
    const made = guarded({}, express().use(files(), proxy()));
    made.app.use('/private', admin(), ok);
    expect(await warningsOf(made)).toEqual(['before-middleware /*', 'public-files /private']);
  });

  test("a tenant's endpoint that forgets the tenant is a warning", async () => {
    const options = { roles: { Owner: { permissions: ['purge'] } }, tenantRoles: () => [] };
    const declare = (app) =>
      app
        .get('/orgs/:org/a', authorize({ permissions: 'purge', tenant: 'org' }), ok)
        .get('/orgs/:org/b', authorize({ permissions: 'purge' }), ok)
        .get('/orgs/:org/c', ok)
        .get('/orgs/:org/suspend', authorize({ roles: 'Owner' }), ok)
        .get('/orgs', ok);
    expect(await warningsOf(site(declare, options))).toEqual([
      'forgotten-tenant /orgs/:org/b',
      'forgotten-tenant /orgs/:org/c',
    ]);
  });

  test('step-up that replaces a stricter fallback is a warning', async () => {
    const fallbackPolicy = policy().requireRole('Staff');
    const declare = (app) =>
      app
        .get('/a', authorize(policy().requireRecentSignIn(60)), ok)
        .get('/b', authorize(fallbackPolicy.requireRecentSignIn(60)), ok);
    expect(await warningsOf(site(declare, { fallbackPolicy }))).toEqual(['weaker-than-fallback /a']);
  });

  test('a permission that no role has is a warning', async () => {
    const options = { roles: { Editor: { permissions: ['read'] } }, permissions: ['read', 'purge'] };
    const made = site((app) => app.get('/a', authorize({ permissions: 'purge' }), ok), options);
    expect(await warningsOf(made)).toEqual(['ungranted-permission purge']);
  });

  describe('verify', () => {
    const slips = () =>
      site((app) =>
        app.use('/a', admin()).use('/b', admin()).get('/x/:id', pass).get('/x/c', allowAnonymous(), ok),
      );

    test('emits the warnings that open something, and passes', async () => {
      const emit = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
      const { app, auth } = slips();
      await auth.verify(app, { ignore: [{ code: 'unused-marker', path: '/b' }] });
      expect(emit.mock.calls).toEqual([
        [expect.stringMatching(/at \/a covers nothing/), expect.objectContaining({ code: 'unused-marker' })],
      ]);
    });

    test('accepts one warning by its path, or all of a code', async () => {
      expect(await warningsOf(slips(), { ignore: [{ code: 'unused-marker', path: '/a' }] })).toEqual([
        'locked-route /x/c',
        'unused-marker /b',
      ]);
      expect(
        await warningsOf(slips(), { ignore: [{ code: 'unused-marker' }, { code: 'locked-route' }] }),
      ).toEqual([]);
    });

    test.each([
      [{ strict: 'yes' }, /`strict`/],
      [{ stict: true }, /no option "stict"/],
      [{ ignore: 'no-policy' }, /must be an array/],
      [{ ignore: [{ code: 'no-polcy' }] }, /must be one of/],
      [{ ignore: [{ code: 'no-policy', path: 1 }] }, /path must be a string/],
    ])('refuses %j', async (options, message) => {
      const { app, auth } = guarded();
      await expect(auth.verify(app, options)).rejects.toEqual(withCode('ERR_AUTH_INVALID_OPTION', message));
    });

    test('finds a step-up page that needs step-up itself', async () => {
      const schemes = { cookie: cookieScheme({ keys: [KEY], stepUpPath: '/confirm' }) };
      const made = site(
        (app) =>
          app
            .get('/signin', allowAnonymous(), ok)
            .get('/confirm', authorize(policy().requireRecentSignIn(60)), ok),
        { schemes },
      );
      expect(await warningsOf(made)).toEqual([
        expect.stringMatching(/GET \/confirm .* needs step-up itself/),
      ]);
    });

    test('finds the login page under the path at which the app is mounted', async () => {
      const { app, auth } = guarded({
        schemes: { cookie: cookieScheme({ keys: [KEY], basePath: '/shop' }) },
      });
      const outer = express().use('/shop', app);
      expect(await warningsOf({ app: outer, auth })).toEqual([expect.stringMatching(/login path/)]);
      app.get('/signin', allowAnonymous(), ok);
      expect(await warningsOf({ app: outer, auth })).toEqual([]);
    });

    test("finds a scheme's metadata that no request can reach, and lists it as anonymous", async () => {
      const schemes = {
        bearer: jwtBearerScheme({ issuer: 'https://id.example', resource: 'https://api.example/mcp' }),
      };
      const { app, auth } = guarded({ schemes });
      expect(await auth.endpoints(app)).toMatchObject([
        { path: '/.well-known/oauth-protected-resource/mcp', access: 'anonymous' },
      ]);
      expect(await warningsOf({ app, auth })).toEqual([]);
      expect(await warningsOf({ app: express().use('/mcp', app), auth })).toEqual([
        expect.stringMatching(/no request for it comes/),
      ]);
    });
  });
});
