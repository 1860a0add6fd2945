// Express runs `param()` callbacks before their layer, and does not say which layer that is.
const { allowAnonymous } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { serve } = require('../support/http');
const { admin, folder, nobody, onEachExpress, pass, say, showCode } = require('../support/kit');

/** A callback that notes its values in `seen`. */
function loader() {
  const seen = [];
  return { seen, load: (_req, _res, next, value) => (seen.push(value), next()) };
}
const fail = (_req, _res, next) => next(Object.assign(new Error('bad input'), { status: 400 }));
const passError = (error, _req, _res, next) => next(error);

onEachExpress(({ express, both, guarded, isExpress4 }) => {
  const adminPage = () => express.Router().get('/', admin(), say('admin'));
  const nested = (app, inner) => (app.use(inner), inner);

  describe.each([
    ['the app', (app) => app],
    ['a nested router', (app) => nested(app, express.Router())],
    ['a sub-app', (app) => nested(app, express())],
  ])('in %s, a param callback waits for its own layer', (_place, place) => {
    const start = async (declare) => {
      const { seen, load } = loader();
      const { app } = guarded();
      declare(place(app).param('id', load));
      return { seen, call: await serve(app) };
    };

    test('not for one that the request has passed', async () => {
      const { seen, call } = await start((router) =>
        router.use('/:id/second', allowAnonymous(), pass).use('/first/:id', admin(), say('ok')),
      );
      await call.expect(['/first/second', 'Bob', 403]);
      expect(seen).toEqual(['first']);
    });

    test('not for a route of another method', async () => {
      const { seen, call } = await start((router) =>
        router
          .get('/:a/:b', allowAnonymous(), pass)
          .post('/items/:id', say('made'))
          .get('/items/:id', admin(), say('item')),
      );
      await call.expect(['/items/1', 'Bob', 403], ['/items/2', 'Alice', 200]);
      expect(seen).toEqual(['2']);
    });

    test('and one of an error handler disturbs nothing', async () => {
      const { call } = await start((router) =>
        router.use('/items/:id', passError).get('/items/:name', allowAnonymous(), say('item')),
      );
      await call.expect(['/items/1', nobody, 200]);
    });
  });

  test.each([
    ['the app', (app) => app],
    ['a sub-app', (app) => nested(app, express())],
  ])('a callback waits in %s around the middleware', async (_place, place) => {
    const { seen, load } = loader();
    const app = express();
    place(app)
      .param('id', load)
      .use('/:id', pass)
      .use(express.Router().use(both()).get('/:a/:b', allowAnonymous(), pass))
      .get('/admin/:id', admin(), say('admin'))
      .get('/open/:id', allowAnonymous(), say('open'));
    await expectAnswers(app, ['/admin/1', 'Bob', 403], ['/open/2', nobody, 200]);
    expect(seen).toEqual(['admin', 'open', '2']);
  });

  test('a callback waits for a request that is back from being dispatched again', async () => {
    const { seen, load } = loader();
    const { app } = guarded();
    const lookElsewhere = (req, res, next) => {
      const { url } = req;
      app.handle(Object.assign(req, { url: '/elsewhere' }), res, () => ((req.url = url), next()));
    };
    app
      .param('id', load)
      .get('/:a/:b', allowAnonymous(), lookElsewhere)
      .get('/admin/:id', admin(), say('admin'))
      .get('/elsewhere', allowAnonymous(), pass);
    await expectAnswers(app, ['/admin/1', 'Bob', 403], ['/admin/2', 'Alice', 200]);
    expect(seen).toEqual(['2']);
  });

  test('a callback waits in a router that calls itself', async () => {
    const { seen, load } = loader();
    const router = express.Router().param('id', load);
    router
      .get('/admin/:id', admin(), say('admin'))
      .get('/go', allowAnonymous(), (req, res, next) =>
        router(Object.assign(req, { url: '/admin/1' }), res, next),
      );
    const call = await serve(guarded().app.use(router));
    await call.expect(['/go', 'Bob', 403]);
    expect(seen).toEqual([]);
    await call.expect(['/go', 'Alice', 200, 'admin']);
  });

  test.each([
    ['a route', (app) => app.get('/:id/:tab', allowAnonymous(), say('tab'))],
    ['a mount', (app) => app.use('/:id/:tab', allowAnonymous(), say('tab'))],
    ['a route, by another parameter', (app) => app.get('/:area/:id', allowAnonymous(), say('tab'))],
    ['a mount, by another parameter', (app) => app.use('/:area/:id', allowAnonymous(), say('tab'))],
    [
      'two layers with one value',
      (app) => app.get('/:id/:tab', allowAnonymous(), say('tab')).use('/:id/1', allowAnonymous(), say('one')),
    ],
    [
      'two layers, by another parameter',
      (app) =>
        app
          .get('/:area/:tab', allowAnonymous(), say('tab'))
          .use('/:area/:id', allowAnonymous(), express.Router().get('/', say('any'))),
    ],
  ])('after a callback has skipped %s, the next one waits', async (_what, declare) => {
    const { seen, load } = loader();
    const onlyDigits = (req, res, next, value) =>
      /^\d+$/.test(value) ? load(req, res, next, value) : next('route');
    const app = guarded().app.param('id', onlyDigits).param('area', onlyDigits);
    const call = await serve(declare(app).use('/admin/:id', adminPage()));
    await call.expect(['/admin/1', 'Bob', 403], ['/admin/2', 'Alice', 200, 'admin']);
    expect(seen).toEqual(['2']);
  });

  test.each([
    [
      'behind',
      (app) =>
        app.use(both()).use('/:id/b/a', allowAnonymous(), pass).get('/a/:id/a', allowAnonymous(), pass),
    ],
    [
      'before',
      (app) =>
        app
          .use('/:id/b/a', pass)
          .use('/a/:id/a', pass)
          .use(express.Router().use(both()).get('/a/b/a', allowAnonymous(), pass)),
    ],
  ])('a value that was seen %s the middleware waits again when it comes back', async (_where, declare) => {
    const { seen, load } = loader();
    const app = declare(express().param('id', load)).use('/a/b/:id', adminPage());
    await expectAnswers(app, ['/a/b/a', 'Bob', 403]);
    expect(seen).toEqual(['a', 'b']);
  });

  test('static files that are skipped leave a callback to the endpoint in their router', async () => {
    const { seen, load } = loader();
    const app = guarded().app.param('id', load).use('/files/:id', express.static(folder()));
    await expectAnswers(app.get('/files/:id', allowAnonymous(), say('listing')), [
      '/files/1',
      nobody,
      200,
      'listing',
    ]);
    expect(seen).toEqual(['1']);
  });

  test('the callbacks of one layer share its decision', async () => {
    const { seen, load } = loader();
    const app = guarded().app.param('a', load).param('b', load);
    app.use('/x/:a/:b', express.Router().get('/open', allowAnonymous(), say('open')));
    await expectAnswers(app.use('/x/:a/:b', admin(), say('admin')), ['/x/1/2/open', nobody, 200, 'open']);
    expect(seen).toEqual(['1', '2']);
  });

  test("a wildcard's callback waits too", async () => {
    const { seen, load } = loader();
    const app = guarded().app.param('rest', load).get(/.*/, allowAnonymous(), pass);
    app.get(isExpress4 ? '/files/:rest([^]+)' : '/files/*rest', admin(), say('file'));
    await expectAnswers(app, ['/files/a/b', 'Bob', 403], ['/files/c', 'Alice', 200]);
    expect(seen.flat()).toEqual(['c']);
  });

  test("an error handler's callback waits for the endpoint after it", async () => {
    const { seen, load } = loader();
    const app = guarded().app.param('id', load).get('/:a/:b', allowAnonymous(), pass);
    app.use('/:area/:id', passError).get('/admin/:id', admin(), say('admin'));
    await expectAnswers(
      app.get('/open/:id', allowAnonymous(), say('open')),
      ['/admin/1', 'Bob', 403],
      ['/open/2', nobody, 200],
    );
    expect(seen).toEqual(['2']);
  });

  test.each([
    ['before', (router) => router.use(admin()).use('/:id', pass)],
    ['beside', (router) => router.use('/:id', admin(), pass)],
  ])('a callback is skipped with its middleware, behind a demand %s it', async (_where, declare) => {
    const { seen, load } = loader();
    const app = guarded().app.use('/items', declare(express.Router().param('id', load)));
    await expectAnswers(
      app.get('/items/:slug', allowAnonymous(), say('public')),
      ...[nobody, 'Bob', 'Alice'].map((as) => [`/items/${as}`, as, 200, 'public']),
    );
    expect(seen).toEqual(['Alice']);
  });

  test('a callback runs with middleware that has no demand of its own', async () => {
    const { seen, load } = loader();
    const app = guarded().app.use('/items', express.Router().param('id', load).use('/:id', pass));
    await expectAnswers(app.get('/items/:slug', allowAnonymous(), say('public')), ['/items/1', nobody, 200]);
    expect(seen).toEqual(['1']);
  });

  describe('while an error is on its way to a handler', () => {
    test.each([
      ['directly', (app) => app],
      ['through another error handler', (app) => app.use(passError)],
    ])(
      'a callback is skipped for a user who may not reach it, and the error arrives %s',
      async (_how, between) => {
        const { seen, load } = loader();
        const app = between(guarded().app.param('id', load).get('/items/:slug', allowAnonymous(), fail));
        await expectAnswers(
          app.use('/items/:id', adminPage()).use(showCode),
          ...[nobody, 'Bob', 'Alice'].map((as) => [`/items/${as}`, as, 400, 'bad input']),
        );
        expect(seen).toEqual(['Alice']);
      },
    );

    test("an error handler's own callback runs", async () => {
      const { seen, load } = loader();
      const app = guarded().app.param('id', load).get('/items/:slug', allowAnonymous(), fail);
      await expectAnswers(app.use('/items/:id', showCode), ['/items/1', nobody, 400, 'bad input']);
      expect(seen).toEqual(['1']);
    });

    test.each([
      [
        'a handler recovers',
        (app) => app.get('/items/:slug', allowAnonymous(), fail).use((_e, _req, _res, next) => next()),
      ],
      [
        'it is only a signal',
        (app) => app.use('/:area/1', allowAnonymous(), (_req, _res, next) => next('route')),
      ],
    ])('the user is denied as usual if %s', async (_why, declare) => {
      const { seen, load } = loader();
      const app = declare(guarded().app.param('id', load));
      await expectAnswers(app.use('/items/:id', adminPage()), ['/items/1', 'Bob', 403]);
      expect(seen).toEqual([]);
    });
  });
});
