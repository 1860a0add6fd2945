// Waivers among the handlers of one route.
const { allowAnonymous, authorize, policy } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { serve } = require('../support/http');
const { admin, hide, nobody, onEachExpress, pass, say } = require('../support/kit');

const notAllowed = (_req, res) => res.sendStatus(405);
const mayAnswer = (req, res, next) => (req.query.q ? res.send('secret') : next());
const owner = () =>
  authorize({
    policy: policy().requireAssertion(({ user, resource }) => user.name === resource),
    resource: (req) => req.params.name,
  });

onEachExpress(({ express, guarded }) => {
  describe.each([
    ['a bare waiver', () => [allowAnonymous(), notAllowed]],
    ['a wrapper', () => allowAnonymous(notAllowed)],
  ])('a public 405 by %s', (_form, handlers) => {
    test('leaves the demand of the method before it', async () => {
      const { app } = guarded();
      app.route('/users').delete(admin(), mayAnswer).all(handlers());
      await expectAnswers(
        app,
        ['DELETE /users?q=1', 'Bob', 403],
        ['DELETE /users?q=1', 'Alice', 200],
        ['PUT /users', nobody, 405],
      );
    });

    test('leaves the fallback to an unmarked GET before it, and to HEAD', async () => {
      const { app } = guarded();
      app.route('/users').get(say('list')).all(handlers());
      await expectAnswers(app, ['/users', nobody, 401], ['HEAD /users', nobody, 401], ['/users', 'Bob', 200]);
    });
  });

  test('a waiver in all() before the methods opens them', async () => {
    const { app } = guarded();
    app.route('/news').all(allowAnonymous()).get(say('news'));
    await expectAnswers(app, ['/news', nobody, 200]);
  });

  test('a wrapper on a route cancels the demands that the route is under', async () => {
    const { app } = guarded();
    app.use('/admin', admin()).get('/admin/help', admin(), allowAnonymous(say('help')));
    await expectAnswers(app, ['/admin/help', nobody, 200]);
  });

  test('the handler after a wrapper is judged by itself', async () => {
    const limiter = jest.fn(pass);
    const { app } = guarded();
    await expectAnswers(
      app.get('/a', allowAnonymous(limiter), say('a')),
      ['/a', nobody, 401],
      ['/a', 'Bob', 200],
    );
    expect(limiter).toHaveBeenCalledTimes(2);
  });

  test('a body parser before a wrapper runs', async () => {
    const { app } = guarded();
    app.post(
      '/login',
      express.json(),
      allowAnonymous((req, res) => res.json(req.body)),
    );
    const call = await serve(app);
    const headers = { 'content-type': 'application/json' };
    expect((await call('/login', { method: 'POST', headers, body: '[1]' })).text).toBe('[1]');
  });

  test('a handler before a wrapper serves only those who pass the route without it', async () => {
    const { app } = guarded();
    app.get('/a', admin(), mayAnswer, allowAnonymous(say('a')));
    await expectAnswers(
      app,
      ['/a', nobody, 200, 'a'],
      ['/a?q=1', 'Bob', 403],
      ['/a?q=1', 'Alice', 200, 'secret'],
    );
  });

  test('a handler behind a resource demand keeps it, though a wrapper follows', async () => {
    const { app } = guarded();
    app.get('/:name', owner(), mayAnswer, allowAnonymous(say('a')));
    await expectAnswers(app, ['/Alice?q=1', 'Bob', 403], ['/Bob?q=1', 'Bob', 200, 'secret']);
  });

  test.each([undefined, 'route'])(
    'a route with a wrapper still stops what its handler passes on by next(%s)',
    async (signal) => {
      const { app } = guarded({ fallbackPolicy: undefined });
      app.get('/a', admin(), (_req, _res, next) => next(signal), allowAnonymous(pass)).use(say('later'));
      await expectAnswers(app, ['/a', 'Bob', 403], ['/a', 'Alice', 200, 'later']);
    },
  );

  test('a resource demand after a wrapper guards the handler after it', async () => {
    const { app } = guarded();
    app.get('/:name', allowAnonymous(pass), owner(), say('mine'));
    await expectAnswers(app, ['/Alice', 'Bob', 403], ['/Bob', 'Bob', 200]);
  });

  test('a resource demand inside a wrapper holds', async () => {
    const { app } = guarded();
    app.get(
      '/:name',
      allowAnonymous(owner(), (_req, res) => res.send(res.locals.resource)),
    );
    await expectAnswers(app, ['/Bob', nobody, 401], ['/Alice', 'Bob', 403], ['/Bob', 'Bob', 200, 'Bob']);
  });

  test("next('route') in a wrapped handler leaves the route", async () => {
    const { app } = guarded();
    app
      .get(
        '/a',
        allowAnonymous((_req, _res, next) => next('route'), say('same')),
      )
      .get('/a', say('later'));
    await expectAnswers(app, ['/a', nobody, 401], ['/a', 'Bob', 200, 'later']);
  });

  test('a router in a wrapper on a route is open, and one after the wrapper is not', async () => {
    const routes = (path) => hide(express.Router().get(path, say(path)));
    const { app } = guarded();
    app.get('/:page', allowAnonymous(routes('/open')), routes('/closed'));
    await expectAnswers(app, ['/open', nobody, 200], ['/closed', nobody, 401], ['/closed', 'Bob', 200]);
  });

  test("a wrapper on a hidden route leaves that route's demand for what follows it", async () => {
    const hidden = express.Router().get('/a', admin(), allowAnonymous(pass)).use(say('later'));
    await expectAnswers(guarded().app.use(hide(hidden)), ['/a', 'Bob', 403], ['/a', 'Alice', 200]);
  });

  test("a wrapper in all() does not count after a method's handler, though another wrapper stands between", async () => {
    const { app } = guarded();
    app
      .route('/a')
      .get(admin(), pass, allowAnonymous(pass))
      .all(allowAnonymous(say('other')));
    await expectAnswers(app, ['/a', 'Bob', 403], ['PUT /a', nobody, 200]);
  });

  test('a wrapper works on a route of a hidden router', async () => {
    const hidden = express
      .Router()
      .get('/a', allowAnonymous(say('a')))
      .get('/b', allowAnonymous(pass), say('b'));
    const { app } = guarded();
    app.use(hide(hidden)).get(/.*/, allowAnonymous(), say('shell'));
    await expectAnswers(app, ['/a', nobody, 200, 'a'], ['/b', nobody, 401]);
  });
});
