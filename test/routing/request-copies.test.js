// A copy of `req` that is dispatched is a new request.
const { allowAnonymous } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { admin, nobody, onEachExpress, whoAmI } = require('../support/kit');

const assigned = (req) => Object.assign(Object.create(Object.getPrototypeOf(req)), req);
const asking = (req, url, headers = req.headers, copyOf = assigned) =>
  Object.assign(copyOf(req), { url, originalUrl: url, headers });

onEachExpress(({ express, guarded }) => {
  test('a copy is judged at its own URL', async () => {
    const { app } = guarded();
    app.use('/admin', admin()).get(['/admin/users', '/me'], whoAmI);
    app.get('/batch', allowAnonymous(), (req, res) => app.handle(asking(req, req.query.url), res));
    await expectAnswers(
      app,
      ['/batch?url=/admin/users', 'Bob', 403],
      ['/batch?url=/admin/users', 'Alice', 200],
      ['/batch?url=/me', nobody, 401],
    );
  });

  test('a copy is judged by its own credentials', async () => {
    const { app } = guarded();
    app
      .get('/me', whoAmI)
      .get('/as', (req, res) => app.handle(asking(req, '/me', { 'x-test': req.query.user }), res));
    await expectAnswers(app, ['/as?user=Bob', 'Alice', 200, 'Bob'], ['/as', 'Alice', 401]);
  });

  test.each([
    ['an assigned', assigned],
    ['an inheriting', (req) => Object.create(req)],
  ])("%s copy is judged when it is given straight to one of the app's routers", async (_how, copyOf) => {
    const routes = express.Router().get('/me', whoAmI).get('/admin', admin(), whoAmI);
    const { app } = guarded();
    app.use('/api', routes);
    app.get('/batch', allowAnonymous(), (req, res, next) =>
      routes(asking(req, req.query.url, req.headers, copyOf), res, next),
    );
    await expectAnswers(
      app,
      ['/batch?url=/me', nobody, 401],
      ['/batch?url=/me', 'Bob', 200],
      ['/batch?url=/admin', 'Bob', 403],
    );
  });

  test('a copy leaves the original its own user and decision', async () => {
    const { app, auth } = guarded();
    app.get('/other', allowAnonymous(), (_req, _res, next) => next('router'));
    app.get('/me', (req, res) =>
      app.handle(asking(req, '/other', {}), res, () =>
        res.json([auth.user(req).name, auth.explain(req).endpoint.path]),
      ),
    );
    await expectAnswers(app, ['/me', 'Bob', 200, '["Bob","/me"]']);
  });
});
