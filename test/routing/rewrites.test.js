// Requests whose URL or method changes on the way.
const { allowAnonymous, authorize, policy } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { serve } = require('../support/http');
const { admin, folder, hide, nobody, onEachExpress, pass, say } = require('../support/kit');

const rewrite = (req, _res, next) => {
  req.url = req.headers['x-to'] ?? req.url;
  req.method = req.headers['x-method'] ?? req.method;
  next();
};

onEachExpress(({ express, guarded }) => {
  test('a rewritten URL meets the markers that it went past', async () => {
    const { app } = guarded();
    app.use('/admin', admin()).use(rewrite).get('/open', say('open')).get('/admin/x', say('x'));
    const call = await serve(app);
    expect((await call('/open', { as: 'Bob', headers: { 'x-to': '/admin/x' } })).status).toBe(403);
  });

  test('a URL that is rewritten in a router meets the markers outside it', async () => {
    const api = express.Router().use((req, _res, next) => ((req.url = '/admin/x'), next()));
    api.get('/open', say('open')).get('/admin/x', say('x'));
    const app = guarded().app.use(['/admin', '/api/admin'], admin()).use('/api', api);
    await expectAnswers(app, ['/api/open', 'Bob', 403], ['/api/open', 'Alice', 200, 'x']);
  });

  test('a rewrite to other parameters of the same route is judged again', async () => {
    const { app } = guarded();
    app
      .use(rewrite)
      .get(
        '/users/:name',
        authorize(policy().requireAssertion(({ user, params }) => user.name === params.name)),
        say('me'),
      );
    expect(
      (await (await serve(app))('/users/Bob', { as: 'Bob', headers: { 'x-to': '/users/Alice' } })).status,
    ).toBe(403);
  });

  describe.each(['DELETE', 'delete'])('a POST that is rewritten to %s', (method) => {
    const overridden = { method: 'POST', as: 'Bob', headers: { 'x-method': method } };

    test("meets the route's demand for that method", async () => {
      const { app } = guarded();
      app.use(rewrite).route('/posts').post(say('made')).delete(admin(), say('gone'));
      const call = await serve(app);
      expect((await call('/posts', overridden)).status).toBe(403);
    });

    test('meets a convention for that method', async () => {
      const { app } = guarded({ conventions: [{ prefix: '/posts', methods: 'DELETE', use: admin() }] });
      const call = await serve(app.use(rewrite).all('/posts', say('any')));
      expect((await call('/posts', overridden)).status).toBe(403);
    });
  });

  test('a param callback that rewrites cannot point static files elsewhere', async () => {
    const { app } = guarded();
    app.param('lang', (req, _res, next) => ((req.url = '/en/admin/a'), next()));
    app.use('/en/admin', admin()).use('/:lang', express.static(folder({ 'admin/a': 'secret' })));
    await expectAnswers(app, ['/en/b', 'Bob', 403], ['/en/b', 'Alice', 200, 'secret']);
  });

  test('a param callback that changes the method gets the handlers of that method judged', async () => {
    const { app } = guarded();
    app.param('id', (req, _res, next) => ((req.method = 'DELETE'), next()));
    app.route('/a/:id').get(allowAnonymous(), say('get')).delete(admin(), say('gone'));
    await expectAnswers(app, ['/a/1', 'Bob', 403], ['/a/1', 'Alice', 200, 'gone']);
  });

  describe('a request that an anonymous route dispatches again', () => {
    const withForwarding = (app = express()) =>
      guarded({}, app).app.get('/to/:page', allowAnonymous(), (req, res) =>
        app.handle(Object.assign(req, { url: `/${req.params.page}` }), res),
      );

    test('meets the demand of its new route', async () => {
      const app = withForwarding().get('/admin', admin(), say('admin'));
      await expectAnswers(app, ['/to/admin', 'Bob', 403], ['/to/admin', 'Alice', 200]);
    });

    test('gets the fallback policy if it matches nothing', async () => {
      await expectAnswers(withForwarding(), ['/to/nothing', nobody, 401]);
    });

    test('reaches a route before the middleware, and its param callback', async () => {
      const app = withForwarding(express().param('id', pass).get(['/outside', '/item-:id'], say('outside')));
      await expectAnswers(app, ['/to/outside', nobody, 200], ['/to/item-1', nobody, 200]);
    });

    test('reaches a hidden router before the middleware', async () => {
      const app = withForwarding(express().use(hide(express.Router().get('/hidden', say('hidden')))));
      await expectAnswers(app, ['/to/hidden', nobody, 200]);
    });
  });
});
