// What is added, replaced or moved after the first request is judged as it then stands.
const { allowAnonymous } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { serve } = require('../support/http');
const { admin, nobody, onEachExpress, pass, say } = require('../support/kit');

onEachExpress(({ express, guarded, isExpress4 }) => {
  const stackOf = (app) => (isExpress4 ? app._router : app.router).stack;
  const layerOf = (path, ...handlers) => express.Router().get(path, ...handlers).stack[0];

  test('a guarded handler that is mounted during the request is guarded', async () => {
    const { app } = guarded();
    app.use(
      '/lazy',
      allowAnonymous(),
      (_req, _res, next) => (app.use('/lazy/tool', admin(), say('tool')), next()),
    );
    await expectAnswers(app, ['/lazy/tool', 'Bob', 403]);
  });

  test('an anonymous route that is added later is open', async () => {
    const { app } = guarded();
    const call = await serve(app);
    await call.expect(['/late', nobody, 401]);
    app.get('/late', allowAnonymous(), say('late'));
    await call.expect(['/late', nobody, 200]);
  });

  test('a demand that is added to a route later holds', async () => {
    const { app } = guarded();
    const route = app.route('/grows').get(say('get'));
    const call = await serve(app);
    await call.expect(['/grows', 'Bob', 200]);
    route.get(admin());
    await call.expect(['/grows', 'Bob', 403]);
  });

  test('a router that is swapped for another has the demands of the new one', async () => {
    const app = guarded().app.use('/swap', allowAnonymous(), express.Router().get('/', say('old')));
    const call = await serve(app);
    await call.expect(['/swap', nobody, 200]);
    stackOf(app).at(-1).handle = express.Router().use(admin(), say('new'));
    await call.expect(['/swap', 'Bob', 403]);
  });

  test('a route that is removed and declared again has its new demand', async () => {
    const app = guarded().app.get('/late', allowAnonymous(), say('late'));
    const call = await serve(app);
    await call.expect(['/late', nobody, 200]);
    stackOf(app).pop();
    app.get('/late', admin(), say('guarded'));
    await call.expect(['/late', 'Bob', 403]);
  });

  test('a handler that is assigned over a guarded route gets the fallback policy', async () => {
    const app = guarded().app.get('/late', admin(), say('guarded'));
    const call = await serve(app);
    await call.expect(['/late', 'Bob', 403]);
    const stack = stackOf(app);
    stack[stack.length - 1] = express.Router().use('/late', say('assigned')).stack[0];
    await call.expect(['/late', nobody, 401], ['/late', 'Bob', 200, 'assigned']);
  });

  test.each([
    ['sorted', (stack) => stack.sort((a, b) => a.route.stack.length - b.route.stack.length)],
    ['reversed', (stack) => stack.reverse()],
    ['spliced', (stack) => stack.splice(0, 1, layerOf('/x', say('unmarked')))],
    ['assigned to', (stack) => (stack[0] = layerOf('/x', say('unmarked')))],
    ['shifted', (stack) => stack.shift()],
  ])('a stack that is %s is judged as it stands, before anything runs', async (_how, change) => {
    const early = jest.fn(pass);
    const router = express.Router().get('/x', allowAnonymous(), say('open')).get('/x', say('unmarked'));
    const call = await serve(guarded().app.use(early, router));
    await call.expect(['/x', nobody, 200, 'open']);
    change(router.stack);
    await call.expect(['/x', nobody, 401]);
    expect(early).toHaveBeenCalledTimes(1);
  });

  test('a demand that is replaced by a waiver no longer holds', async () => {
    const router = express.Router().use('/marked', admin()).get('/marked', say('marked'));
    const call = await serve(guarded().app.use(router));
    await call.expect(['/marked', nobody, 401]);
    router.stack[0].handle = allowAnonymous();
    await call.expect(['/marked', nobody, 200]);
  });

  test.each([
    ['spliced in', (stack, layer) => stack.splice(0, 1, layer)],
    ['assigned past the end', (stack, layer) => (stack[1] = layer)],
  ])('an anonymous route with a new path is found when it is %s', async (_how, add) => {
    const router = express.Router().get('/old', say('old'));
    const call = await serve(guarded().app.use(router));
    await call.expect(['/old', nobody, 401]);
    add(router.stack, layerOf('/new', allowAnonymous(), say('new')));
    await call.expect(['/new', nobody, 200]);
  });

  test('a marker that is replaced during the request counts as the new one', async () => {
    const { app } = guarded();
    const router = express.Router();
    app.use((_req, _res, next) => ((router.stack[0].handle = admin()), next()));
    app.use(router.use(allowAnonymous()).get('/x', say('x')));
    await expectAnswers(app, ['/x', 'Bob', 403]);
  });
});
