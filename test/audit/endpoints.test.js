const { allowAnonymous, authorize, policy } = require('express-policy-auth');
const { admin, folder, onEachExpress, pass, say, withCode } = require('../support/kit');

const never = () => {
  throw new Error('An audit ran a handler.');
};
const brief = ({ method, path, access, requirements }) =>
  `${method} ${path}: ${requirements.join('; ') || access}`;

onEachExpress(({ express, guarded, makeAuth, isExpress4 }) => {
  test('each endpoint has its requirements, schemes and their sources', async () => {
    const options = {
      policies: { Sales: policy().requireClaim('dept', 'sales').withSchemes('other') },
      conventions: [{ prefix: '/shop', use: authorize('Sales') }],
    };
    const { app, auth } = guarded(options);
    app
      .use(
        '/shop/:region',
        authorize(),
        express.Router().post('/orders', admin(), never).get('/', allowAnonymous(), never),
      )
      .get('/plain', never);
    const convention = {
      source: 'convention prefix /shop, policy Sales',
      requirements: ['claim dept is sales'],
      schemes: ['other'],
    };
    const use = {
      source: 'use /shop/:region, default policy',
      requirements: ['an authenticated user'],
      schemes: [],
    };
    expect(await auth.endpoints(app)).toEqual([
      {
        method: 'POST',
        path: '/shop/:region/orders',
        kind: 'route',
        access: 'policy',
        schemes: ['other'],
        requirements: ['claim dept is sales', 'an authenticated user', 'role Administrator'],
        rules: [convention, use, { source: 'route', requirements: ['role Administrator'], schemes: [] }].map(
          (rule) => ({ ...rule, status: 'applies' }),
        ),
      },
      {
        method: 'GET',
        path: '/shop/:region',
        kind: 'route',
        access: 'anonymous',
        schemes: ['other'],
        requirements: [],
        rules: [
          { ...convention, status: 'cancelled' },
          { ...use, status: 'cancelled' },
          { source: 'route, allowAnonymous()', requirements: [], schemes: [], status: 'applies' },
        ],
      },
      expect.objectContaining({
        path: '/plain',
        schemes: ['test'],
        rules: [expect.objectContaining({ source: 'fallback policy' })],
      }),
    ]);
  });

  test('every shape of endpoint is listed once', async () => {
    const early = express().get('/early', never).use('/assets', express.static(folder()));
    const { app, auth } = guarded(
      { fallbackPolicy: undefined, conventions: [{ prefix: '/any', methods: 'DELETE', use: admin() }] },
      early,
    );
    const shared = express.Router().use(pass).get('/x', never);
    app.use(['/one', '/two'], shared.use('/again', shared)).use('/three', admin(), shared);
    app.use(
      '/sub',
      express().use('/deeper', express().put(['/a', '/b'], authorize({ resource: never }), never)),
    );
    app
      .use('/docs', allowAnonymous(), pass, never)
      .use('/board', express.Router().use(never))
      .use(pass, express.static(folder()));
    app.all('/any', never).all('/scope', admin()).get('/broken', authorize('Missing'), never);
    app.route('/posts').all(admin()).get(allowAnonymous(), never).post(never);
    app.route('/own').all(pass).get(admin(), never).head(never);
    const forResource = 'an authenticated user; an authenticated user (for the resource)';
    expect((await auth.endpoints(app)).map(brief)).toEqual([
      'GET /early: unguarded',
      'GET /assets: unguarded',
      'GET /one/x: open',
      'GET /two/x: open',
      'GET /three/x: role Administrator',
      `PUT /sub/deeper/a: ${forResource}`,
      `PUT /sub/deeper/b: ${forResource}`,
      'ALL /docs: anonymous',
      'ALL /board: open',
      'GET /*: open',
      'DELETE /any: role Administrator',
      'ALL /any: open',
      'GET /broken: error',
      'GET /posts: anonymous',
      'POST /posts: role Administrator',
      'GET /own: role Administrator',
      'HEAD /own: open',
      'ALL /own: open',
    ]);
  });

  test('a route of markers covers the routes after it, for its methods', async () => {
    const { app, auth } = guarded();
    app.post('/ops/:job', admin()).route('/ops/:job').put(admin()).get(pass);
    app.route('/ops/restart').post(never).put(never).delete(never);
    expect((await auth.endpoints(app)).map(brief)).toEqual([
      'GET /ops/:job: an authenticated user',
      'POST /ops/restart: role Administrator',
      'PUT /ops/restart: role Administrator',
      'DELETE /ops/restart: an authenticated user',
    ]);
  });

  test('mounts are listed with the paths that they were given', async () => {
    const paths = isExpress4 ? ['/a/*', '/b/:id(\\d+)', '/c/:name.:type'] : ['/a/*rest', '/c/:name.:type'];
    const { app, auth } = guarded();
    for (const path of paths) app.use(path, never);
    expect((await auth.endpoints(app)).map(({ path }) => path)).toEqual(paths);
  });

  test('a `when` convention goes by the name of its function', async () => {
    const isAny = () => true;
    const conventions = [
      { when: isAny, use: admin() },
      { when: () => true, use: admin() },
    ];
    const { app, auth } = guarded({ conventions });
    const [{ rules }] = await auth.endpoints(app.get('/', never));
    expect(rules.map(({ source }) => source)).toEqual(['convention when isAny', 'convention when']);
  });

  test('middleware that keeps its demand beside a later waiver is listed too', async () => {
    const { app, auth } = guarded();
    app.use('/queue', admin(), never).use('/queue', allowAnonymous(), never);
    expect((await auth.endpoints(app)).map(brief)).toEqual([
      'ALL /queue: role Administrator',
      // A request comes to the second only by way of the first.
      'ALL /queue: role Administrator',
    ]);
  });

  test('where a pattern leaves a marker in doubt, it says so', async () => {
    const { app, auth } = guarded();
    app
      .use('/admin', admin())
      .get(/^\/admin\/\d+$/, never)
      .get(/^\/other\/\d+$/, never)
      .get(/report$/, never);
    app
      .use(/^\/v\d/, allowAnonymous(), never)
      .use(/^\/u\/\d+/, admin())
      .get('/u/:id', never)
      .get('/u/me', never);
    const maybe = 'an authenticated user; possibly role Administrator';
    expect(
      (await auth.endpoints(app)).map(({ requirements, access }) => requirements.join('; ') || access),
    ).toEqual([
      'role Administrator',
      'an authenticated user',
      maybe,
      'anonymous',
      maybe,
      'an authenticated user',
    ]);
  });

  test('so does a pattern on a route that has only markers for one method', async () => {
    const { app, auth } = guarded();
    app
      .route(/^\/u\/\d+/)
      .get(pass)
      .post(admin());
    app.post('/u/:id', never);
    expect((await auth.endpoints(app)).map(brief)).toContain(
      'POST /u/:id: an authenticated user; possibly role Administrator',
    );
  });

  test('middleware with a path, or in a router, reaches only what comes by it', async () => {
    const auth = makeAuth();
    const app = express()
      .use('/api', express.Router().use(auth.authorization()).get('/a', say('a')))
      .get('/api/b', never)
      .get('/c', never);
    expect((await auth.endpoints(app)).map(({ access }) => access)).toEqual([
      'policy',
      'policy',
      'unguarded',
    ]);
  });

  test('it takes an empty app, and refuses what is none', async () => {
    expect(await makeAuth().endpoints(express())).toEqual([]);
    await expect(makeAuth().endpoints(express)).rejects.toEqual(withCode('ERR_AUTH_INVALID_OPTION'));
  });
});
