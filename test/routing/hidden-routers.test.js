// Routers that a closure or a route calls, so that they cannot be seen beforehand.
const { allowAnonymous, authorize, policy } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { serve } = require('../support/http');
const { admin, hide, nobody, onEachExpress, pass, say, whoAmI, withShell } = require('../support/kit');

onEachExpress(({ express, guarded }) => {
  const adminsByDefault = () => guarded({ fallbackPolicy: policy().requireRole('Administrator') }).app;

  describe('in a router that a closure calls later, before an anonymous catch-all', () => {
    const start = (hidden, app = guarded().app) =>
      withShell(app.use((req, res, next) => setImmediate(hidden, req, res, next)));

    test('an unmarked route gets the fallback policy, and other URLs get the catch-all', async () => {
      const call = await start(express.Router().get('/account', say('account')));
      await call.expect(
        ['/account', nobody, 401],
        ['/account', 'Bob', 200, 'account'],
        ['/other', nobody, 200, 'shell'],
      );
    });

    test('an anonymous route is open', async () => {
      const call = await start(express.Router().get('/free', allowAnonymous(), say('free')));
      await call.expect(['/free', nobody, 200, 'free']);
    });

    test('a demand after the handler counts', async () => {
      const call = await start(express.Router().get('/late', say('late'), admin()));
      await call.expect(['/late', 'Bob', 403]);
    });

    test('an anonymous route that passes on does not open the next', async () => {
      const call = await start(
        express.Router().get('/chain', allowAnonymous(), pass).get('/chain', say('chain')),
      );
      await call.expect(['/chain', nobody, 401]);
    });

    test('a nested route meets a demand from outside', async () => {
      const hidden = express.Router().use('/deep', express.Router().get('/x', say('x')));
      const call = await start(hidden, guarded().app.use('/deep', admin()));
      await call.expect(['/deep/x', 'Bob', 403], ['/deep/x', 'Alice', 200, 'x']);
    });

    test('a route of markers guards the next route', async () => {
      const call = await start(express.Router().all('/ops', admin()).get('/ops', say('ops')));
      await call.expect(['/ops', 'Bob', 403]);
    });
  });

  test('a hidden router has the waiver of the mount that calls it', async () => {
    const app = adminsByDefault().use('/pub', allowAnonymous(), hide(express.Router().get(/x$/, whoAmI)));
    await expectAnswers(app, ['/pub/x', nobody, 200]);
  });

  test('a router that is the handler of a route has the demand of that route', async () => {
    const app = adminsByDefault().get('/member/x', authorize(), express.Router().get(/x$/, whoAmI));
    await expectAnswers(app, ['/member/x', 'Bob', 200]);
  });

  test('a router that is the handler of a route does not have the waiver of that route', async () => {
    const app = adminsByDefault().get('/anonymous/x', allowAnonymous(), express.Router().get(/x$/, whoAmI));
    await expectAnswers(app, ['/anonymous/x', 'Bob', 403]);
  });

  test('one hidden route lends nothing to the next', async () => {
    const hidden = express.Router().get('/x', authorize(), pass).get('/x', say('x'));
    const { app } = guarded({ fallbackPolicy: policy().requireRole('Administrator') });
    await expectAnswers(
      app.use(hide(hidden)).get(/.*/, allowAnonymous(), say('shell')),
      ['/x', 'Bob', 403],
      ['/x', 'Alice', 200, 'x'],
    );
  });

  test('a hidden route is judged each time that it runs', async () => {
    const hidden = express
      .Router()
      .get('/x', (_req, res, next) =>
        res.locals.seen ? res.send('again') : ((res.locals.seen = true), next()),
      );
    const { app } = guarded();
    app.use(express.Router().use(allowAnonymous(), hide(hidden))).use(hide(hidden));
    await expectAnswers(
      app.get(/.*/, allowAnonymous(), say('shell')),
      ['/x', nobody, 401],
      ['/x', 'Bob', 200, 'again'],
    );
  });

  test.each([
    ['a waiver', allowAnonymous()],
    ['a resource demand', authorize({ resource: () => 1 })],
  ])("%s in a hidden router's use does not displace the fallback policy", async (_what, marker) => {
    const call = await withShell(
      adminsByDefault().use(hide(express.Router().use(marker).get('/x', say('x')))),
    );
    await call.expect(['/x', 'Bob', 403], ['/x', 'Alice', 200, 'x']);
  });

  describe('a router that is both mounted anonymously and called from a closure', () => {
    const start = (shared) =>
      withShell(
        guarded()
          .app.use('/open', allowAnonymous(), shared)
          .use(hide(express.Router().use('/in', shared))),
      );

    test('has its routes open only where it is mounted', async () => {
      const call = await start(express.Router().get('/y', say('y')));
      await call.expect(
        ['/open/y', nobody, 200],
        ['/in/y', nobody, 401],
        ['/in/y', 'Bob', 200, 'y'],
        ['/in/z', nobody, 200, 'shell'],
      );
    });

    test('has its mounted handler closed in the closure', async () => {
      const call = await start(express.Router().get('/y', say('y')).use('/tool', say('tool')));
      await call.expect(['/open/y', nobody, 200], ['/in/tool', nobody, 401]);
    });

    test('keeps its own demands in the closure', async () => {
      const call = await start(express.Router().use('/admin', admin()).get('/admin/x', say('x')));
      await call.expect(['/in/admin/x', 'Bob', 403]);
    });
  });

  test("a hidden router's demand pools its schemes with its routes' demands", async () => {
    const hidden = express
      .Router()
      .use(authorize({ schemes: 'other' }))
      .get('/x', admin(), whoAmI);
    hidden.use(express.Router().get('/nested', admin(), whoAmI));
    const call = await serve(guarded({ fallbackPolicy: undefined }).app.use(hide(hidden)));
    const status = async (url, as, other) => (await call(url, { as, headers: { 'x-other': other } })).status;
    expect([
      await status('/x', 'Alice', 'Bob'),
      await status('/nested', 'Alice', 'Bob'),
      await status('/x', 'Alice', 'Alice'),
    ]).toEqual([403, 403, 200]);
    // A tracer hides which router a marker was in, and then the route must pass without it too.
    expect(await status('/x', undefined, 'Alice')).toBe(globalThis.SPAN_NAMES ? 401 : 200);
  });

  test("a hidden router's demand does not displace the fallback policy outside that router", async () => {
    const [first, second] = [express.Router().use(authorize()), express.Router().get('/x', say('x'))];
    const { app } = guarded({ fallbackPolicy: policy().requireRole('Administrator') });
    app
      .use((req, res, next) => first(req, res, () => second(req, res, next)))
      .get(/.*/, allowAnonymous(), say('shell'));
    await expectAnswers(app, ['/x', 'Bob', 403], ['/x', 'Alice', 200, 'x']);
  });

  test.each([
    ['before it', (app, hidden) => app.use(hidden).get('/x', whoAmI)],
    ['among its handlers', (app, hidden) => app.get('/x', hidden, whoAmI)],
  ])('a route keeps its own user after a hidden route %s had another', async (_where, declare) => {
    const hidden = hide(express.Router().get('/x', authorize({ schemes: 'other' }), pass));
    const call = await serve(declare(guarded().app, hidden));
    expect((await call('/x', { as: 'Bob', headers: { 'x-other': 'Alice' } })).text).toBe('Bob');
  });
});
