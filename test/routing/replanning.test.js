// The package must keep track of where a request is, or it judges by the markers of another place.
const { allowAnonymous, authorize } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { admin, hide, nobody, onEachExpress, pass, say, withShell } = require('../support/kit');

onEachExpress(({ express, guarded }) => {
  test('after a rewrite, middleware runs under the decision for the new endpoint', async () => {
    const { app } = guarded();
    app.get('/old', allowAnonymous(), (req, _res, next) => ((req.url = '/new'), next()));
    await expectAnswers(app.use(pass).get('/new', allowAnonymous(), say('new')), ['/old', nobody, 200]);
  });

  test('HEAD passes a route of another method', async () => {
    const { app } = guarded();
    app.post('/x', say('made')).get('/x', allowAnonymous(), say('x'));
    await expectAnswers(app, ['HEAD /x', nobody, 200]);
  });

  test('an undecodable parameter in a nested router ends the search for an endpoint', async () => {
    const early = jest.fn(pass);
    const { app } = guarded();
    const call = await withShell(app.use(early, express.Router().get('/items/:id', say('item'))));
    await call.expect(['/items/%zz', nobody, 401]);
    expect(early).not.toHaveBeenCalled();
  });

  test('a hidden router has the waiver of the nested router that calls it', async () => {
    const hidden = express.Router().get('/x', say('x'));
    const call = await withShell(guarded().app.use(express.Router().use(allowAnonymous(), hide(hidden))));
    await call.expect(['/x', nobody, 200, 'x']);
  });

  test.each([
    ['directly', (router) => router],
    ['nested', (router) => express.Router().use(router)],
  ])('a known router that a closure calls %s lends no waiver to the next hidden one', async (_how, wrap) => {
    const known = wrap(express.Router().use(allowAnonymous(), pass));
    const hidden = express.Router().get('/x', say('x'));
    const { app } = guarded();
    app.use('/known', known).use((req, res, next) => known(req, res, () => hidden(req, res, next)));
    const call = await withShell(app);
    await call.expect(['/known', nobody, 200], ['/x', nobody, 401], ['/x', 'Bob', 200, 'x']);
  });

  test('a hidden router with no mounts of its own has a known path', async () => {
    const when = ({ path }) => ['/in', '/in/x', '/tool'].includes(path);
    const { app } = guarded({ conventions: [{ when, use: allowAnonymous() }] });
    const known = express.Router().use('/tool', say('tool'));
    app.use('/in', hide(express.Router().get('/x', say('x')))).use('/known', known, say('end'));
    const call = await withShell(app.use(hide(known)));
    await call.expect(['/in/x', nobody, 200, 'x'], ['/known', 'Bob', 200], ['/tool', nobody, 200, 'tool']);
  });

  test('demands that may or may not apply are judged one by one', async () => {
    const when = ({ path }) => path === '/in/x';
    const hidden = express.Router().use('/in', express.Router().get('/x', authorize(), say('x')));
    const { app } = guarded({
      conventions: [
        { when, use: authorize({ schemes: 'other' }) },
        { when, use: admin() },
      ],
    });
    const call = await withShell(app.use(hide(hidden)));
    const status = async (as, other) => (await call('/in/x', { as, headers: { 'x-other': other } })).status;
    expect([await status('Bob', 'Alice'), await status('Alice', 'Bob')]).toEqual([403, 200]);
  });
});
