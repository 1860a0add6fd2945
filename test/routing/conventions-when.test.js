// Conventions that choose their endpoints with a function.
const { allowAnonymous } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { serve } = require('../support/http');
const { admin, folder, hide, nobody, onEachExpress, say, withShell } = require('../support/kit');

onEachExpress(({ express, guarded }) => {
  const site = (convention) => {
    const { app } = guarded({ conventions: [convention] });
    app.use('/shop', express.Router().all('/list', say('list')).get('/stock/count', say('count')));
    return serve(app.get('/users/:id', say('user')).use(express.static(folder({ 'shop/a': 'file' }))));
  };

  test('`methods` narrows `when`', async () => {
    const call = await site({ when: () => true, methods: 'GET', use: allowAnonymous() });
    await call.expect(
      ['/shop/list', nobody, 200],
      ['POST /shop/list', nobody, 401],
      ['/nothing', nobody, 404],
    );
  });

  test('`when` is told the method and kind of what is no route', async () => {
    const when = jest.fn(() => false);
    const call = await serve(
      guarded({ conventions: [{ when, use: admin() }] }).app.use('/tool', say('tool')),
    );
    await call.expect(['HEAD /tool', 'Bob', 200], ['POST /tool/a', 'Bob', 200], ['PUT /nothing', 'Bob', 404]);
    expect(when.mock.calls.map(([endpoint]) => ({ ...endpoint }))).toEqual([
      { method: 'GET', path: '/tool', kind: 'mount' },
      { method: 'POST', path: '/tool', kind: 'mount' },
      { method: 'PUT', path: '/*', kind: 'unmatched' },
    ]);
  });

  test('`when` is told HEAD only for a route that handles HEAD apart from GET', async () => {
    const { app } = guarded({
      conventions: [{ when: ({ method }) => method === 'HEAD', use: allowAnonymous() }],
    });
    app.route('/own').head(say('')).get(say('get'));
    await expectAnswers(
      app.all('/all', say('all')),
      ['HEAD /own', nobody, 200],
      ['/own', nobody, 401],
      ['HEAD /all', nobody, 401],
    );
  });

  test('`when` is asked once for each endpoint, with its declaration', async () => {
    const when = jest.fn(({ method, path }) => method === 'GET' && path.startsWith('/shop/stock'));
    const call = await site({ when, use: admin() });
    await call.expect(
      ['/shop/stock/count', 'Bob', 403],
      ['/SHOP/stock/count', 'Bob', 403],
      ['/users/1', 'Bob', 200],
      ['/users/2', 'Bob', 200],
    );
    expect(when.mock.calls.map(([endpoint]) => ({ ...endpoint }))).toEqual([
      { method: 'GET', path: '/shop/stock/count', kind: 'route' },
      { method: 'GET', path: '/users/:id', kind: 'route' },
    ]);
    await call.expect(['HEAD /shop/stock/count', 'Bob', 403]);
  });

  test('a waiver by path does not open what matches no route', async () => {
    const call = await site({ when: ({ path }) => !path.startsWith('/users'), use: allowAnonymous() });
    await call.expect(['/shop/list', nobody, 200], ['/shop/a', nobody, 401]);
  });

  test.each([
    ['a demand by path applies', admin(), 'Bob', 403],
    ['a waiver by path does not apply', allowAnonymous(), nobody, 401],
  ])('where the path is unknown, %s', async (_what, use, as, status) => {
    const hidden = express.Router().use('/in', express.Router().get('/x', say('x')));
    const { app } = guarded({ conventions: [{ when: ({ path }) => path === '/in/x', use }] });
    const call = await withShell(app.use(hide(hidden)));
    await call.expect(['/in/x', as, status]);
  });
});
