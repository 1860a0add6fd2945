// Requests that a handler passes on, or that go by way of an error handler.
const { allowAnonymous, authorize } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { serve } = require('../support/http');
const { admin, nobody, onEachExpress, pass, say } = require('../support/kit');

const recover = (_error, _req, _res, next) => next();

onEachExpress(({ express, guarded }) => {
  test.each([undefined, 'route', 'router'])('next(%s) is judged again', async (signal) => {
    const { app } = guarded();
    app.use(express.Router().get('/p/:slug', allowAnonymous(), (_req, _res, next) => next(signal)));
    await expectAnswers(
      app.get('/p/drafts', admin(), say('drafts')),
      ['/p/drafts', nobody, 401],
      ['/p/drafts', 'Bob', 403],
      ['/p/drafts', 'Alice', 200],
    );
  });

  describe('after an anonymous route has passed the request on', () => {
    const passedOn = () =>
      guarded()
        .app.get('/:any/:thing', allowAnonymous(), pass)
        .param('id', (_req, res) => res.send('param'));

    test("the next route's param callback waits for its decision", async () => {
      const app = passedOn().get('/items/:id', say('item'));
      await expectAnswers(app, ['/items/1', nobody, 401], ['/items/1', 'Bob', 200, 'param']);
    });

    test("a mounted handler's param callback waits for its decision", async () => {
      await expectAnswers(passedOn().use('/mounted/:id', say('mounted')), ['/mounted/1', nobody, 401]);
    });

    test('the param callback that HEAD runs for a POST route waits for a decision', async () => {
      await expectAnswers(passedOn().post('/post/:id', say('post')).use(say('pathless')), [
        'HEAD /post/1',
        nobody,
        401,
      ]);
    });

    test('pathless middleware waits for its decision', async () => {
      await expectAnswers(
        passedOn().use(say('pathless')),
        ['/x/y', nobody, 401],
        ['/x/y', 'Bob', 200, 'pathless'],
      );
    });
  });

  test('an error handler that recovers from an earlier error does not open what follows', async () => {
    const app = express().use((req, _res, next) => next(req.query.early && new Error('early')));
    guarded({}, app).app.use(recover).get('/account', say('account'));
    await expectAnswers(app, ['/account?early=1', nobody, 401], ['/account?early=1', 'Bob', 200]);
  });

  test('an error handler that recovers does not open a route with an unknown policy', async () => {
    const app = guarded().app.use(recover).get('/broken', authorize('Missing'), say('broken'));
    await expectAnswers(app, ['/broken', 'Bob', 500]);
  });

  test('a router that an error handler calls has the markers before that handler', async () => {
    const hidden = express.Router().get('/admin/x', say('x'));
    const { app } = guarded();
    app.get('/admin/x', (_req, _res, next) => next(new Error('no'))).use('/admin', admin());
    await expectAnswers(
      app.use((_error, req, res, next) => hidden(req, res, next)),
      ['/admin/x', 'Bob', 403],
      ['/admin/x', 'Alice', 200],
    );
  });

  test('a denial after the response has begun stops the request', async () => {
    const { app } = guarded();
    app
      .get('/x', allowAnonymous(), (_req, res, next) => (res.write('begun'), next()))
      .get('/x', (_req, res) => res.end(' secret'));
    const call = await serve(app);
    await call.expect(['/x', 'Bob', 200, 'begun secret']);
    await expect(call('/x')).rejects.toMatchObject({ code: 'ECONNRESET' });
  });

  test('a denial after the response has ended leaves it whole', async () => {
    const body = 'x'.repeat(2 ** 23);
    const { app } = guarded();
    app.get('/x', allowAnonymous(), (_req, res, next) => (res.end(body), next())).get('/x', say('secret'));
    expect((await (await serve(app))('/x')).text.length).toBe(body.length);
  });
});
