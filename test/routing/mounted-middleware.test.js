// Middleware with a path is an endpoint, unless the request is on its way to something under that path.
const { allowAnonymous, authorize } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { serve } = require('../support/http');
const { admin, folder, nobody, onEachExpress, pass, say, withShell } = require('../support/kit');

onEachExpress(({ express, guarded }) => {
  const open = (path) => express.Router().get(path, allowAnonymous(), say('open'));

  describe('before an anonymous catch-all', () => {
    test('a mounted handler gets the fallback policy', async () => {
      const call = await withShell(guarded().app.use('/graphql', say('graphql')));
      await call.expect(['/graphql', nobody, 401], ['/graphql', 'Bob', 200], ['/x', nobody, 200]);
    });

    test('pathless middleware in a mounted router gets the fallback policy', async () => {
      const call = await withShell(guarded().app.use('/board', express.Router().use(say('board'))));
      await call.expect(['/board/x', nobody, 401]);
    });

    test('a waiver in a mounted router opens its middleware', async () => {
      const docs = express.Router().use(allowAnonymous(), pass, say('docs'));
      const call = await withShell(guarded().app.use('/docs', docs));
      await call.expect(['/docs/x', nobody, 200, 'docs']);
    });

    test('pathless middleware behind a demand of its own is skipped for those who fail it', async () => {
      const tool = (req, res, next) => (req.path === '/tool' ? res.send('tool') : next());
      const call = await withShell(guarded().app.use(express.Router().use(admin()).use(tool)));
      await call.expect(['/tool', 'Bob', 200, 'shell'], ['/tool', 'Alice', 200, 'tool']);
    });
  });

  describe('on the way to an anonymous endpoint under its path', () => {
    test('a body parser behind a demand still runs', async () => {
      const { app } = guarded();
      app.use('/api/v1', pass).use('/api', authorize(), express.json());
      app.post('/api/v1/login', allowAnonymous(), (req, res) => res.json(req.body));
      const call = await serve(app);
      const json = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '[1]' };
      expect((await call('/api/v1/login', json)).text).toBe('[1]');
    });

    test('middleware behind a demand passes the request on to a mounted handler', async () => {
      const app = guarded().app.use('/api', admin(), pass).use('/api/docs', allowAnonymous(), say('docs'));
      await expectAnswers(app, ['/api/docs', nobody, 200]);
    });

    test('middleware in one router passes the request on to another router at the same pattern', async () => {
      const version = /^\/v\d/;
      const app = guarded().app.use(version, express.Router().use('/a', pass)).use(version, open('/a/x'));
      await expectAnswers(app, ['/v2/a/x', nobody, 200]);
    });
  });

  test('a mounted handler is not opened by an anonymous route under a parameter', async () => {
    const app = guarded()
      .app.use('/graphql', express.Router().use(say('graphql')))
      .use('/:team', open('/about'));
    await expectAnswers(app, ['/graphql/about', nobody, 401], ['/sales/about', nobody, 200]);
  });

  describe('of several middlewares at one path', () => {
    test('a waiver before the last opens the path', async () => {
      await expectAnswers(guarded().app.use('/hook', pass, allowAnonymous(), say('hook')), [
        'POST /hook',
        nobody,
        200,
      ]);
    });

    test('each may have a waiver of its own', async () => {
      const app = guarded().app.use('/twice', allowAnonymous(), pass, allowAnonymous(), say('twice'));
      await expectAnswers(app, ['/twice', nobody, 200]);
    });

    test('none runs for a user who fails the demand of the last', async () => {
      const early = jest.fn(pass);
      const app = guarded().app.use('/tool', allowAnonymous(), authorize(), early, admin(), say('tool'));
      await expectAnswers(app, ['/tool', 'Bob', 403]);
      expect(early).not.toHaveBeenCalled();
    });

    test('a handler with a demand is not opened by a later waiver', async () => {
      const app = guarded()
        .app.use('/queue', admin(), say('queue'))
        .use('/queue', allowAnonymous(), say('open'));
      await expectAnswers(app, ['/queue/a', nobody, 401], ['/queue/a', 'Alice', 200, 'queue']);
    });

    test('anonymous static files open only GET and HEAD', async () => {
      const { app } = guarded();
      app.use('/board', (req, res, next) => (req.method === 'POST' ? res.send('purged') : next()));
      app.use('/board', allowAnonymous(), express.static(folder({ a: 'file' })));
      await expectAnswers(
        app,
        ['POST /board/a', nobody, 401],
        ['/board/a', nobody, 200],
        ['HEAD /board/a', nobody, 200],
      );
    });
  });
});
