// Conventions by `path` and `prefix`.
const { allowAnonymous, authorize } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { admin, folder, nobody, onEachExpress, say } = require('../support/kit');

onEachExpress(({ express, guarded }) => {
  const appWith = (...conventions) => guarded({ conventions }).app;
  const shop = () =>
    express
      .Router()
      .all('/list', say('list'))
      .get('/stock/count', say('count'))
      .get('/stock/rules', say('rules'));

  describe.each([
    ['as listed', (list) => list],
    ['reversed', (list) => list.toReversed()],
  ])('conventions apply broadest first, %s', (_order, arrange) => {
    const shopWith = (...conventions) => appWith(...arrange(conventions)).use('/shop', shop());
    const openShop = { prefix: '/shop/', use: allowAnonymous() };
    const stock = [
      { prefix: '/shop/stock', use: admin() },
      { prefix: '/shop/stock', use: allowAnonymous() },
    ];

    test('a prefix waives a `when`', async () => {
      const app = shopWith({ when: ({ path }) => path.endsWith('list'), use: admin() }, openShop);
      await expectAnswers(app, ['/shop/list', nobody, 200]);
    });

    test('a prefix with methods outlasts the same prefix without', async () => {
      const app = shopWith(openShop, { prefix: '/shop', methods: ['post'], use: admin() });
      await expectAnswers(app, ['POST /shop/list', 'Bob', 403]);
    });

    test('a demand outlasts a waiver at the same prefix', async () => {
      await expectAnswers(shopWith(openShop, ...stock), ['/SHOP/stock/count', 'Bob', 403]);
    });

    test('a path waives a prefix', async () => {
      const app = shopWith(openShop, ...stock, { path: '/shop/stock/rules', use: allowAnonymous() });
      await expectAnswers(app, ['/shop/stock/rules', nobody, 200]);
    });

    test('a literal waives a parameter', async () => {
      const app = appWith(
        ...arrange([
          { prefix: '/users/:id', use: admin() },
          { prefix: '/users/export', use: allowAnonymous() },
        ]),
      );
      app.get('/users/export', say('export')).get('/users/:id', say('user'));
      await expectAnswers(app, ['/users/export', nobody, 200], ['/users/1', 'Bob', 403]);
    });
  });

  test('the root prefix is the broadest, even with methods', async () => {
    const app = appWith(
      { prefix: '/shop', use: allowAnonymous() },
      { prefix: '/', methods: 'GET', use: admin() },
    );
    await expectAnswers(app.use('/shop', shop()), ['/shop/list', nobody, 200]);
  });

  test('a demand outlasts an equal convention that starts with a waiver', async () => {
    const app = appWith(
      { prefix: '/shop', use: allowAnonymous() },
      { prefix: '/shop', methods: 'POST', use: admin() },
      { prefix: '/shop', methods: 'POST', use: [allowAnonymous(), authorize()] },
    );
    await expectAnswers(app.use('/shop', shop()), ['POST /shop/list', 'Bob', 403]);
  });

  test('the path "/" opens the home page alone', async () => {
    const { app } = guarded({ conventions: [{ path: '/', use: allowAnonymous() }] });
    await expectAnswers(app.get(['/', '/a'], say('ok')), ['/', nobody, 200], ['/a', nobody, 401]);
  });

  describe('a demand for GET at a prefix', () => {
    const newApp = () => appWith({ prefix: '/shop', methods: 'GET', use: [authorize(), admin()] });

    test('covers a route with a parameter in its place', async () => {
      await expectAnswers(newApp().get('/:team/settings', say('settings')), ['/shop/settings', 'Bob', 403]);
    });

    test('covers static files under another spelling', async () => {
      await expectAnswers(newApp().use(express.static(folder({ 'shop/a': 'file' }))), [
        '/%73hop/a',
        'Bob',
        403,
      ]);
    });

    test('covers HEAD, and not POST', async () => {
      await expectAnswers(
        newApp().use('/shop', shop()),
        ['HEAD /shop/list', 'Bob', 403],
        ['POST /shop/list', 'Bob', 200],
      );
    });

    test('may be waived by a route', async () => {
      await expectAnswers(newApp().use('/shop', shop().get('/own', allowAnonymous(), say('own'))), [
        '/shop/own',
        nobody,
        200,
      ]);
    });
  });

  test('a waiver at a path with a parameter opens that route, and not a literal one beside it', async () => {
    const app = appWith({ path: '/Users/:name/', use: allowAnonymous() });
    app.get('/users/export', say('export')).get('/users/:id', say('user'));
    await expectAnswers(
      app,
      ['/users/7', nobody, 200],
      ['/users/7/', nobody, 200],
      ['/users/export', nobody, 401],
    );
  });

  describe('a waiver at a prefix', () => {
    const newApp = () => appWith({ prefix: '/shop', use: allowAnonymous() }).use('/shop', shop());

    test('does not open a route with a parameter in its place', async () => {
      await expectAnswers(newApp().get('/:team/settings', say('settings')), ['/shop/settings', nobody, 401]);
    });

    test('does not open pathless static files', async () => {
      await expectAnswers(newApp().use(express.static(folder({ 'shop/a': 'file' }))), [
        '/shop/a',
        nobody,
        401,
      ]);
    });
  });

  describe('in an app that is mounted at /v1', () => {
    const mounted = (...conventions) =>
      express().use('/v1', appWith(...conventions).get('/page', say('page')));

    test.each([
      ['its own prefix', [{ prefix: '/page', use: admin() }]],
      ['the full path', [{ path: '/v1/page', use: admin() }]],
      [
        'a `when` for its own path',
        [
          { when: ({ path }) => path.endsWith('/page'), use: authorize() },
          { when: ({ path }) => path === '/page', use: admin() },
        ],
      ],
    ])('a demand holds by %s', async (_how, conventions) => {
      await expectAnswers(mounted(...conventions), ['/v1/page', 'Bob', 403]);
    });

    test('a waiver holds by its own path', async () => {
      await expectAnswers(mounted({ path: '/page', use: allowAnonymous() }), ['/v1/page', nobody, 200]);
    });

    test('a waiver does not hold by a `when` for its own path', async () => {
      await expectAnswers(mounted({ when: ({ path }) => path === '/page', use: allowAnonymous() }), [
        '/v1/page',
        nobody,
        401,
      ]);
    });

    test('a waiver does not open the same path in a sub-app that has the middleware again', async () => {
      const { app, auth } = guarded({ conventions: [{ path: '/page', use: allowAnonymous() }] });
      app.use('/sub', express().use(auth.authorization()).get('/page', say('page')));
      await expectAnswers(express().use('/v1', app), ['/v1/sub/page', nobody, 401]);
    });
  });
});
