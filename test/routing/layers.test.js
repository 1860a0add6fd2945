// How the layers of a router are read.
const { expectAnswers } = require('../support/answers');
const { admin, nobody, onEachExpress, pass, say, showCode, withShell } = require('../support/kit');

const named = (name, handler) => Object.defineProperty(handler.bind(), 'name', { value: name });

onEachExpress(({ express, guarded, isExpress4 }) => {
  const layerOf = (path, ...handlers) => express.Router().get(path, ...handlers).stack[0];

  test("a sub-app's built-in middleware is no endpoint", async () => {
    const call = await withShell(guarded().app.use('/app', express().get('/x', say('x'))));
    await call.expect(['/app/y', nobody, 200, 'shell']);
  });

  test('auth.authentication() at a path is no endpoint', async () => {
    const { app, auth } = guarded();
    const call = await withShell(app.use('/api', auth.authentication()));
    await call.expect(['/api/y', nobody, 200, 'shell']);
  });

  test.each([
    ['is named query', () => express.Router().use(named('query', say('tool')))],
    [
      'comes before one named expressInit',
      () => express.Router().use(named('first', say('tool')), named('expressInit', pass)),
    ],
    ['has a property named policyAuth', () => Object.assign(say('tool'), { policyAuth: true })],
    ['has a stack and a request', () => Object.assign(say('tool'), { stack: [], request: {} })],
  ])("the app's own middleware is an endpoint though it %s", async (_how, make) => {
    const call = await withShell(guarded().app.use('/tool', make()));
    await call.expect(['/tool', nobody, 401], ['/tool', 'Bob', 200, 'tool']);
  });

  test('a route with only an error handler is no endpoint', async () => {
    const { app } = guarded();
    const call = await withShell(app.get('/x', showCode));
    await call.expect(['/x', nobody, 200, 'shell']);
  });

  test('a pattern covers a file extension just where Express would run it', async () => {
    const { app } = guarded();
    app.use(/^\/report/, admin()).get('/report.csv', say('report'));
    await expectAnswers(app, ['/report.csv', 'Bob', isExpress4 ? 403 : 200]);
  });

  test('looking ahead does not use up a global pattern', async () => {
    await expectAnswers(guarded().app.get(/^\/a/g, say('a')), ['/a', 'Bob', 200, 'a']);
  });

  test.each([
    ['no way to be run', (layer) => ({ handle: pass, match: layer.match })],
    ['no matcher', (layer) => Object.assign(layer, { match: undefined })],
    ['a route with no stack', (layer) => Object.assign(layer, { route: { path: '/', methods: {} } })],
    ['a route with no methods', (layer) => Object.assign(layer, { route: { path: '/', stack: [] } })],
  ])('a layer with %s is refused', async (_lack, spoil) => {
    const router = express.Router();
    router.stack.push(spoil(layerOf('/', say('no'))));
    await expectAnswers(guarded().app.use('/odd', router).use(showCode), [
      '/odd',
      'Alice',
      500,
      'ERR_AUTH_UNSUPPORTED_EXPRESS',
    ]);
  });

  test.each([
    [
      'a layer that Express did not make',
      () => {
        const router = express.Router();
        router.stack.push({ handle: pass });
        return router;
      },
    ],
    [
      'a router that is mounted in itself',
      () => {
        const router = express.Router();
        return router.use(router);
      },
    ],
    ["a function that only has the name of Express's sub-app wrapper", () => function mounted_app() {}],
  ])('%s is refused', async (_what, make) => {
    await expectAnswers(guarded().app.use('/odd', make()).use(showCode), [
      '/odd',
      'Alice',
      500,
      'ERR_AUTH_UNSUPPORTED_EXPRESS',
    ]);
  });

  test('a router that is shared with an app without the middleware is left alone there', async () => {
    const shared = express.Router().param('id', pass).get('/x/:id', say('x'));
    await expectAnswers(guarded().app.use(shared), ['/x/1', nobody, 401], ['/x/1', 'Bob', 200]);
    await expectAnswers(express().use(shared), ['/x/1', nobody, 200]);
  });

  test('no prototype is patched, and req.route is kept', async () => {
    const prototypes = (layer) =>
      [express.request, express.Route.prototype, Object.getPrototypeOf(layer)].map(
        Object.getOwnPropertyDescriptors,
      );
    const sample = express.Router().use(pass).stack[0];
    const before = prototypes(sample);
    await expectAnswers(
      guarded().app.get('/x/:id', (req, res) => res.send(req.route.path)),
      ['/x/1', 'Bob', 200, '/x/:id'],
    );
    expect(prototypes(sample)).toEqual(before);
  });
});
