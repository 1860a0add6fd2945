// Demands that load a resource, and judge it at their own place on the route.
const { allowAnonymous, authorize, policy } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { serve } = require('../support/http');
const { hide, nobody, onEachExpress, pass, say, showCode } = require('../support/kit');

onEachExpress(({ express, guarded }) => {
  const Owner = policy().requireAssertion(({ user, resource }) => resource.owner === user.name);
  const documents = { 1: { owner: 'Bob' }, 2: { owner: 'Alice' }, 3: null };
  const owner = (resource = async (req) => documents[req.params.id]) =>
    authorize({ policy: Owner, resource });

  test('a resource demand asks for a user up front, and judges the resource at its own place', async () => {
    const ran = [];
    const { app } = guarded({ fallbackPolicy: undefined });
    app.get(
      '/:id',
      (req, _res, next) => (ran.push(req.url), next()),
      owner(),
      (_req, res) => res.json(res.locals.resource),
    );
    await expectAnswers(
      app,
      ['/0', nobody, 401],
      ['/1', 'Bob', 200, '{"owner":"Bob"}'],
      ['/2', 'Bob', 403],
      ['/3', 'Bob', 404],
      ['/4', 'Bob', 404],
    );
    expect(ran).toEqual(['/1', '/2', '/3', '/4']);
  });

  test('a denied user gets no resource in res.locals', async () => {
    const { app } = guarded({
      onDenied: (_decision, _req, res) => res.status(403).send(typeof res.locals.resource),
    });
    await expectAnswers(app.get('/:id', owner(), say('edit')), ['/2', 'Bob', 403, 'undefined']);
  });

  test('the loader sees the parsed body, and runs once', async () => {
    const load = jest.fn((req) => documents[req.body.id]);
    const call = await serve(guarded().app.post('/', express.json(), owner(load), pass, say('saved')));
    const post = (id) =>
      call('/', {
        method: 'POST',
        as: 'Bob',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ id }),
      });
    expect([(await post(1)).status, (await post(2)).status, load.mock.calls.length]).toEqual([200, 403, 2]);
  });

  test('each of several resource demands is judged', async () => {
    const app = guarded().app.get(
      '/two/:id/:other',
      owner(),
      owner((req) => documents[req.params.other]),
      say('two'),
    );
    await expectAnswers(app, ['/two/1/1', 'Bob', 200], ['/two/1/2', 'Bob', 403], ['/two/2/1', 'Bob', 403]);
  });

  test('a resource demand that is waived is not judged', async () => {
    await expectAnswers(guarded().app.get('/free/:id', owner(), allowAnonymous(), say('free')), [
      '/free/2',
      nobody,
      200,
    ]);
  });

  test('a resource demand in all() holds for every method', async () => {
    const { app, auth } = guarded();
    app.route('/:id').all(owner()).get(say('show'));
    await expectAnswers(
      app.delete('/:id', say('gone')),
      ['/1', 'Bob', 200],
      ['/2', 'Bob', 403],
      ['DELETE /2', 'Bob', 403],
      ['DELETE /1', 'Bob', 200],
      ['POST /1', 'Bob', 404],
    );
    await auth.verify(app);
  });

  test('a resource demand in all() does not displace the fallback policy on the next route', async () => {
    const { app } = guarded({ fallbackPolicy: policy().requireRole('Administrator') });
    app.route('/:id').all(owner()).get(say('show'));
    await expectAnswers(app.delete('/:id', say('gone')), ['/1', 'Bob', 200], ['DELETE /1', 'Bob', 403]);
  });

  test('a route of markers on the way does not make the resource load early', async () => {
    const { app } = guarded();
    const choose = (_req, res, next) => ((res.locals.id = 1), next());
    app.get('/mine', authorize()).get(
      '/mine',
      choose,
      owner((req) => documents[req.res.locals.id]),
      say('mine'),
    );
    await expectAnswers(app, ['/mine', 'Bob', 200], ['/mine', 'Alice', 403]);
  });

  test('an error handler cannot jump over a resource demand', async () => {
    const { app } = guarded();
    app.get(
      '/:id',
      (_req, _res, next) => next(new Error('early')),
      owner(),
      (_error, _req, _res, next) => next(),
      say('edit'),
    );
    await expectAnswers(app, ['/2', 'Bob', 403], ['/1', 'Bob', 200]);
  });

  test('a resource demand guards a route of a hidden router', async () => {
    const { app } = guarded({ fallbackPolicy: policy().requireRole('User') });
    app.use(hide(express.Router().get('/:id', owner(), say('document'))));
    await expectAnswers(app, ['/2', 'Bob', 403], ['/1', 'Bob', 200]);
  });

  test('a router that a route calls before its resource demand gets the fallback policy', async () => {
    const { app } = guarded({ fallbackPolicy: policy().requireRole('User') });
    app.get('/:id', express.Router().get(/.*/, say('early')), owner(), say('document'));
    await expectAnswers(app, ['/1', 'Guest', 403]);
  });

  test.each([
    ['after the handler', (app) => app.get('/page', say('no'), owner())],
    ['in use()', (app) => app.use('/page', owner(), say('no'))],
    ['on a route of markers', (app) => app.get('/page', owner()).get('/page', say('no'))],
  ])('a resource demand %s is a mistake', async (_where, declare) => {
    await expectAnswers(declare(guarded().app).use(showCode), [
      '/page',
      'Bob',
      500,
      'ERR_AUTH_MISPLACED_RESOURCE',
    ]);
  });

  test('a resource demand needs a handler of its own method after it', async () => {
    const { app } = guarded();
    app
      .route('/x')
      .get(say('get'), authorize({ resource: () => 1 }))
      .post(say('post'));
    await expectAnswers(
      app.use(showCode),
      ['/x', 'Bob', 500, 'ERR_AUTH_MISPLACED_RESOURCE'],
      ['POST /x', 'Bob', 200],
    );
  });
});
