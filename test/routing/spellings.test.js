// A URL that can be read in several ways must pass under each.
const { allowAnonymous, authorize, policy } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { admin, folder, nobody, onEachExpress, say } = require('../support/kit');

const self = () => authorize(policy().requireAssertion(({ user, params }) => user.name === params.id));

onEachExpress(({ express, guarded }) => {
  const files = (...names) => express.static(folder(Object.fromEntries(names.map((name) => [name, name]))));

  test.each([
    ['/OPS/ADMIN/', 'Bob', 403],
    ['/ops/admin?x=/open', nobody, 401],
    ['/ops/admin#x', 'Bob', 403],
    ['/ops\\admin#x', 'Bob', 403],
    ['http://localhost/ops/admin', 'Bob', 403],
    ['http://localhost/ops/admin', 'Alice', 200],
    ['/Open/', nobody, 200],
  ])('%s gets the policy of the route that Express runs for it (%s: %i)', async (...row) => {
    const { app } = guarded();
    app.use('/Ops', express.Router().get('/admin', admin(), say('admin')));
    app.get('/open', allowAnonymous(), say('open'));
    await expectAnswers(app, row);
  });

  describe('in a strict, case-sensitive app whose routers are neither', () => {
    const strictApp = (options) =>
      guarded(options, express().set('case sensitive routing', true).set('strict routing', true)).app;
    const onlyAdmins = (url) => [
      [url, 'Bob', 403],
      [url, 'Alice', 200],
    ];

    test('a convention holds in another letter case', async () => {
      const app = strictApp({ conventions: [{ prefix: '/api/admin', use: admin() }] });
      app.use('/api', express.Router().get('/admin/:userId', say('user')));
      await expectAnswers(app, ...onlyAdmins('/api/ADMIN/1'));
    });

    test('a demand at a pattern holds in another letter case, for what is declared under it', async () => {
      const app = strictApp().all(/^\/ops\//, admin());
      app.use(express.Router().get(['/ops/restart', '/:any/x'], say('get')));
      await expectAnswers(app, ...onlyAdmins('/OPS/restart'), ['/OPS/x', 'Bob', 200]);
    });

    test('a route of markers holds with a slash added', async () => {
      const app = strictApp()
        .post('/jobs', admin())
        .use(express.Router().post('/jobs', say('post')));
      await expectAnswers(app, ...onlyAdmins('POST /jobs/'));
    });

    test('a route of markers holds with its slash left out, in another letter case', async () => {
      const app = strictApp()
        .get('/Slash/', admin())
        .use(express.Router().get('/Slash/', say('get')));
      await expectAnswers(app, ...onlyAdmins('/slash'));
    });

    test('a demand at a path holds for mounted middleware in another letter case', async () => {
      const app = strictApp()
        .use('/files', admin())
        .use(express.Router().use('/files', say('files')));
      await expectAnswers(app, ...onlyAdmins('/FILES/a'));
    });
  });

  test('markers keep their order in a decoded reading', async () => {
    const { app } = guarded();
    app.use('/admin', admin()).use('/:any/help', allowAnonymous(), files('a'));
    await expectAnswers(app, ['/admin/help/a', nobody, 200], ['/%61dmin/help/a', nobody, 200]);
  });

  test('a waived catch-all mount leaves a demand in force in a decoded reading too', async () => {
    const { app } = guarded();
    app.use('/admin', admin()).use('/:any', allowAnonymous(), files('a'));
    await expectAnswers(app, ['/admin/a', nobody, 401], ['/%61dmin/a', nobody, 401]);
  });

  test('a waiver that the URL meets only when decoded cancels nothing', async () => {
    const { app } = guarded();
    app.use('/:any', authorize()).use('/admin', admin(), allowAnonymous()).use('/:any', files('a'));
    await expectAnswers(app, ['/%61dmin/a', 'Bob', 403], ['/%61dmin/a', 'Alice', 200]);
  });

  test('readings that differ in the parameters of a demand are each judged', async () => {
    const app = guarded().app.use(authorize()).use('/home/:id', self()).use(files('home/Alice/a'));
    await expectAnswers(
      app,
      ['/%68ome/Alice/a', 'Alice', 200],
      ['/%68ome/Alice/a', 'Bob', 403],
      ['/home/Bob/../Alice/a', 'Bob', 403],
    );
  });

  test('readings that differ in one demand are each judged', async () => {
    const { app } = guarded();
    app.use(authorize()).use('/members', authorize()).use('/admin', admin()).use(files('admin/a'));
    await expectAnswers(app, ['/members/../admin/a', 'Bob', 403], ['/members/../admin/a', 'Alice', 200]);
  });

  test('in a mounted router, the declared letter case meets its patterns', async () => {
    const api = express
      .Router()
      .all(/^\/ops\//, admin())
      .get('/ops/restart', say('restarted'));
    await expectAnswers(
      guarded().app.use('/api', api),
      ['/api/OPS/restart', 'Bob', 403],
      ['/api/OPS/restart', 'Alice', 200],
    );
  });

  test('parameters keep their values in the declared letter case', async () => {
    const { app } = guarded({}, express().set('case sensitive routing', true));
    app.use('/users/:id', self()).use(express.Router().get('/users/:id', say('user')));
    await expectAnswers(app, ['/USERS/Bob', 'Bob', 200], ['/USERS/Alice', 'Bob', 403]);
  });
});
