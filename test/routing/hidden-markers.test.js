// Markers that a closure calls, so that they cannot be seen beforehand.
const { allowAnonymous, authorize } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { serve } = require('../support/http');
const { admin, hide, nobody, onEachExpress, say, whoAmI } = require('../support/kit');

onEachExpress(({ express, guarded }) => {
  test('a demand in a wrapper enforces itself', async () => {
    await expectAnswers(
      guarded().app.get('/', hide(admin()), say('ok')),
      ['/', 'Bob', 403],
      ['/', 'Alice', 200],
    );
  });

  test('a demand in a wrapper holds though the same marker was waived before it', async () => {
    const marker = admin();
    await expectAnswers(guarded().app.get('/', marker, allowAnonymous(), hide(marker), say('ok')), [
      '/',
      'Bob',
      403,
    ]);
  });

  test('a waiver in a wrapper opens nothing', async () => {
    await expectAnswers(
      guarded().app.get('/', hide(allowAnonymous()), say('ok')),
      ['/', nobody, 401],
      ['/', 'Bob', 200],
    );
  });

  test('a resource demand in a wrapper answers 404 for a missing resource', async () => {
    await expectAnswers(guarded().app.get('/', hide(authorize({ resource: () => null })), say('ok')), [
      '/',
      'Bob',
      404,
    ]);
  });

  test("a demand in a wrapper takes its route's schemes", async () => {
    const call = await serve(guarded().app.get('/', authorize({ schemes: 'other' }), hide(admin()), whoAmI));
    expect((await call('/', { as: 'Alice', headers: { 'x-other': 'Bob' } })).status).toBe(403);
  });

  test("a demand in a wrapper on the way takes the endpoint's schemes", async () => {
    const call = await serve(
      guarded()
        .app.use(hide(admin()))
        .get('/', authorize({ schemes: 'other' }), whoAmI),
    );
    const status = async (as, other) => (await call('/', { as, headers: { 'x-other': other } })).status;
    expect([await status('Alice', 'Bob'), await status('Bob', 'Alice')]).toEqual([403, 200]);
  });

  test('a demand in a hidden router enforces itself, also if that router is mounted elsewhere', async () => {
    const shared = express.Router().use('/b', admin());
    const { app } = guarded();
    app.use('/a', hide(shared)).use('/elsewhere', shared).get('/a/:page', say('page'));
    await expectAnswers(app, ['/a/b', 'Bob', 403], ['/a/b', 'Alice', 200]);
  });
});
