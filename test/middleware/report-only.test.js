const { createAuth, policy } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { admin, folder, nobody, onEachExpress, say, USERS, withCode, withShell } = require('../support/kit');

test.each([
  [{ fallbackReportOnly: true }, /needs a `fallbackPolicy`/],
  [{ fallbackReportOnly: 'yes', fallbackPolicy: policy().requireAuthenticatedUser() }, /must be a boolean/],
])('a wrong fallbackReportOnly throws (%#)', (options, message) => {
  expect(() => createAuth(options)).toThrow(withCode('ERR_AUTH_INVALID_OPTION', message));
});

onEachExpress(({ express, guarded }) => {
  let warn;
  beforeEach(() => (warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined)));
  const told = () => warn.mock.calls.map(([message]) => /request for (\S+ [^\s,]+)/.exec(message)[1]);
  const site = () => guarded({ fallbackReportOnly: true });

  test('what only the fallback would refuse is let through, and told once for each endpoint', async () => {
    const { app } = site();
    app.get(['/users/:id', '/known'], say('ok'));
    await expectAnswers(
      app,
      ['/known', 'Bob', 200],
      ['/users/1', nobody, 200],
      ['/users/2', nobody, 200],
      ['/none', nobody, 404],
    );
    expect(told()).toEqual(['GET /users/:id', 'GET /*']);
  });

  test('demands are enforced', async () => {
    await expectAnswers(site().app.get('/a', admin(), say('a')), ['/a', nobody, 401], ['/a', 'Bob', 403]);
    expect(told()).toEqual([]);
  });

  test('static files are served, and keep their cache header', async () => {
    const call = await withShell(site().app.use(express.static(folder({ a: 'file' }))));
    expect(await call('/a')).toMatchObject({
      text: 'file',
      headers: { 'cache-control': 'public, max-age=0' },
    });
    expect(told()).toEqual(['GET /*']);
  });

  test('the decision says what would have been missing', async () => {
    const { app, auth } = site();
    app.get('/a', (req, res) => res.json([auth.explain(req).outcome, auth.explain(req).reasons]));
    await expectAnswers(app, ['/a', nobody, 200, '["allow",["requires an authenticated user"]]']);
  });

  test('the audit shows those endpoints as open', async () => {
    const { app, auth } = site();
    app.get('/a', say('a'));
    expect(await auth.endpoints(app)).toMatchObject([{ access: 'open', requirements: [] }]);
    expect((await auth.report(app, [USERS.Bob])).map(({ outcome }) => outcome)).toEqual([
      'allow',
      'allow',
      'allow',
    ]);
    expect(
      (await auth.withSecurity(app, { openapi: '3.1.0', paths: { '/a': { get: {} } } })).paths['/a'].get
        .security,
    ).toEqual([]);
    expect(told()).toEqual([]);
  });
});
