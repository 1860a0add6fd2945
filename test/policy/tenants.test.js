const { allowAnonymous, authorize, handlerFor, policy } = require('express-policy-auth');
const { actAs } = require('express-policy-auth/testing');
const { serve } = require('../support/http');
const { USERS, handle, hide, nobody, onEachExpress, say, showCode, withCode } = require('../support/kit');

const roles = {
  Administrator: { includes: ['Editor'] },
  Editor: { includes: ['User'], permissions: ['write'] },
  User: { permissions: ['read'] },
};
// Alice is a global Administrator, and only a User of acme.
const MEMBERS = { 'Bob acme': ['Editor'], 'Alice acme': ['User'], 'Bob a b': ['Editor'] };
const writers = (more) => authorize({ permissions: 'write', tenant: 'org', ...more });
const ok = say('ok');

onEachExpress(({ express, guarded, isExpress4 }) => {
  function tenantApp(options) {
    const asked = [];
    const tenantRoles = async (user, tenant) => {
      asked.push(`${user.name} ${tenant}`);
      return MEMBERS[asked.at(-1)];
    };
    return { asked, ...guarded({ roles, tenantRoles, ...options }) };
  }
  const onlyBobAtAcme = async (app) =>
    (await serve(app)).expect(
      ['/orgs/acme/posts', 'Bob', 200],
      ['/orgs/other/posts', 'Bob', 403],
      ['/orgs/acme/posts', 'Alice', 403],
      ['/orgs/acme/posts', nobody, 401],
    );

  test.each([
    ['permissions', { permissions: 'write' }],
    ['roles', { roles: 'Editor' }],
    ['a policy', { policy: policy().requireClaim('dept').requirePermission('write') }],
    [
      'alternatives',
      { policy: policy().requireAny(policy().requireRole('Editor'), policy().requireUserName('Eve')) },
    ],
    ['an assertion', { policy: policy().requireAssertion(({ user }) => user.hasPermission('write')) }],
    ['a resource demand', { permissions: 'write', resource: () => ({}) }],
  ])("only the tenant's roles count for %s", (_title, demand) =>
    onlyBobAtAcme(tenantApp().app.get('/orgs/:org/posts', authorize({ ...demand, tenant: 'org' }), ok)),
  );

  test("only the tenant's roles count for the handler of a custom requirement", () => {
    class Writer {}
    const handler = handlerFor(
      Writer,
      ({ user, succeed }, wanted) => void (user.isInRole('Editor') && succeed(wanted)),
    );
    const demand = authorize({ policy: policy().require(new Writer()), tenant: 'org' });
    return onlyBobAtAcme(tenantApp({ handlers: [handler] }).app.get('/orgs/:org/posts', demand, ok));
  });

  test('the parameter may be in the mount path of a router that does not merge parameters', () =>
    onlyBobAtAcme(tenantApp().app.use('/orgs/:org', express.Router().get('/posts', writers(), ok))));

  test('the marker may be mounted', () =>
    onlyBobAtAcme(tenantApp().app.use('/orgs/:org', writers()).get('/orgs/:name/posts', ok)));

  test('the marker may be in a convention', () => {
    const { app } = tenantApp({ conventions: [{ prefix: '/orgs/:org', use: writers() }] });
    return onlyBobAtAcme(app.get('/orgs/:name/posts', ok));
  });

  test('the marker may be inside another function', () =>
    onlyBobAtAcme(tenantApp().app.get('/orgs/:org/posts', hide(writers()), ok)));

  test('a marker reads the parameter at its own place', () =>
    onlyBobAtAcme(tenantApp().app.use('/orgs/:org', writers(), express.Router().get('/:org', ok))));

  test('the tenant is the decoded text', async () => {
    await (await serve(tenantApp().app.get('/:org', writers(), ok))).expect(['/a%20b', 'Bob', 200]);
  });

  test.each([[{}], [{ policy: policy().requireAuthenticatedUser() }]])(
    'a marker that names no role admits only members (%#)',
    async (demand) => {
      const call = await serve(tenantApp().app.get('/:org', authorize({ ...demand, tenant: 'org' }), ok));
      await call.expect(['/acme', 'Alice', 200], ['/other', 'Alice', 403], ['/acme', 'Guest', 403]);
    },
  );

  test("the tenant's roles count for no other marker, and stay out of req.user", async () => {
    const { app } = tenantApp();
    app.get('/:org/both', writers(), authorize({ permissions: 'write' }), ok);
    app.get('/:org/me', writers(), (req, res) => res.json([req.user.roles, req.user.permissions]));
    await (
      await serve(app)
    ).expect(['/acme/both', 'Bob', 403], ['/acme/me', 'Bob', 200, '[["User"],["read"]]']);
  });

  test('two tenants in one URL are judged apart', async () => {
    const { app } = tenantApp();
    app.get('/:org/to/:target', writers(), writers({ tenant: 'target' }), ok);
    await (await serve(app)).expect(['/acme/to/a%20b', 'Bob', 200], ['/acme/to/other', 'Bob', 403]);
  });

  test("a handler's veto within the tenant holds, whatever else succeeds", async () => {
    const handlers = [
      ({ user, fail }) => void (user.isInRole('Editor') && fail()),
      ({ pendingRequirements, succeed }) => pendingRequirements.forEach(succeed),
    ];
    await (
      await serve(tenantApp({ handlers }).app.get('/:org', writers(), ok))
    ).expect(['/acme', 'Bob', 403]);
  });

  test('tenantRoles is asked once for each tenant in a request, and never for nobody', async () => {
    const { app, auth, asked } = tenantApp();
    app.use('/:org', authorize({ roles: 'User', tenant: 'org' }));
    app.get(
      '/:org/posts',
      writers(),
      writers({ resource: () => ({}) }),
      handle(async (req, res) => {
        const urls = ['/acme/posts', '/other/posts', '/other/posts'];
        res.json(await Promise.all(urls.map((url) => auth.canReach(req, url))));
      }),
    );
    const row = ['/acme/posts', 'Bob', 200, '[true,false,false]'];
    await (await serve(app)).expect(row, ['/acme/posts', nobody, 401], row);
    expect(asked).toEqual(['Bob acme', 'Bob other', 'Bob acme', 'Bob other']);
  });

  test("another scheme's user does not get the first user's answer", async () => {
    const { app, auth } = tenantApp();
    app.get('/:org/other', writers({ schemes: 'other' }), ok);
    app.get(
      '/:org',
      writers(),
      handle(async (req, res) => res.json(await auth.canReach(req, '/acme/other'))),
    );
    const call = await serve(app);
    expect((await call('/acme', { as: 'Bob', headers: { 'x-other': 'Guest' } })).text).toBe('false');
  });

  test.each([
    [
      'throws',
      () => {
        throw new Error('down');
      },
      'down',
    ],
    ['rejects', () => Promise.reject(new Error('down')), 'down'],
    ['rejects with nothing', () => Promise.reject(), 'ERR_AUTH_NON_ERROR_THROWN'],
    ['gives rows', () => [{ role: 'Editor' }], 'ERR_AUTH_INVALID_USER'],
    ['gives false', () => false, 'ERR_AUTH_INVALID_USER'],
  ])('a tenantRoles that %s gives an error, and is not asked again', async (_title, answer, text) => {
    const tenantRoles = jest.fn(answer);
    const { app, auth } = tenantApp({ tenantRoles });
    app.get(
      '/menu',
      handle(async (req, res) =>
        res.json([await auth.canReach(req, '/a/x'), await auth.canReach(req, '/a/x')]),
      ),
    );
    app.get('/:org/x', authorize({ tenant: 'org' }), ok).use(showCode);
    await (await serve(app)).expect(['/a/x', 'Alice', 500, text], ['/menu', 'Alice', 200, '[false,false]']);
    expect(tenantRoles).toHaveBeenCalledTimes(2);
  });

  test.each([
    ['missing', '/orgs/:name', '/orgs/acme'],
    ['optional and absent', isExpress4 ? '/orgs/:org?' : '/orgs{/:org}', '/orgs'],
    ...(isExpress4 ? [] : [['a wildcard', '/orgs/*org', '/orgs/acme']]),
  ])('a parameter that is %s gives an error', async (_title, path, url) => {
    const { app, asked } = tenantApp();
    await (
      await serve(app.get(path, writers(), ok).use(showCode))
    ).expect([url, 'Bob', 500, 'ERR_AUTH_MISSING_TENANT']);
    expect(asked).toEqual([]);
  });

  test('verify names a misspelt parameter, and those that there are', async () => {
    const { app, auth } = tenantApp();
    app.use('/orgs/:orgId', express.Router().get('/posts/:id', writers(), ok));
    await expect(auth.verify(app)).rejects.toMatchObject({
      problems: [withCode('ERR_AUTH_MISSING_TENANT', '"org".*orgId, id')],
    });
  });

  test.each([
    ['the route', (app) => app.get('/orgs/:org', writers(), ok)],
    ['a mount path', (app) => app.use('/orgs/:org', express.Router().get('/posts', writers(), ok))],
    ["a sub-app's mount path", (app) => app.use('/orgs/:org', express().get('/posts', writers(), ok))],
    ["the marker's own path", (app) => app.use('/orgs/:org', writers()).get('/orgs/:name/posts', ok)],
    ['a named group', (app) => app.get(/^\/orgs\/(?<org>\w+)$/, writers(), ok)],
  ])('a parameter in %s is no mistake', async (_title, declare) => {
    const { app, auth } = tenantApp();
    await expect(auth.verify(declare(app))).resolves.toBeUndefined();
  });

  test('a waived route needs no parameter', async () => {
    const { app } = tenantApp();
    app.use('/orgs', writers(), express.Router().get('/new', allowAnonymous(), ok));
    await (await serve(app)).expect(['/orgs/new', nobody, 200]);
  });

  test('a tenant without tenantRoles is a mistake', async () => {
    const { app, auth } = guarded({ roles });
    app.get('/:org', writers(), ok);
    await expect(auth.verify(app)).rejects.toMatchObject({
      problems: [withCode('ERR_AUTH_INVALID_OPTION', '`tenantRoles`')],
    });
    await (await serve(app)).expect(['/acme', 'Alice', 500]);
  });

  test('a misspelt permission within a tenant is a mistake', async () => {
    const { app, auth } = tenantApp();
    app.get('/:org', writers({ permissions: 'wirte' }), ok);
    await expect(auth.verify(app)).rejects.toMatchObject({
      problems: [withCode('ERR_AUTH_UNKNOWN_PERMISSION')],
    });
  });

  test('the report says that it depends, unless something else refuses', async () => {
    const { app, auth, asked } = tenantApp();
    app.get('/:org', writers({ policy: policy().requireClaim('dept') }), ok);
    const rows = (await auth.report(app, [USERS.Alice, USERS.Guest])).filter(
      ({ path, scheme }) => path === '/:org' && scheme !== 'other',
    );
    expect([rows.map(({ outcome }) => outcome), asked]).toEqual([['depends', 'forbid', 'challenge'], []]);
  });

  test('a denial of an actAs user is explained with the parameter', async () => {
    const { app, auth } = tenantApp({ onDenied: ({ reasons }, _req, res) => res.status(403).json(reasons) });
    const call = await serve(app.get('/:org', writers(), ok));
    expect((await call('/acme', { headers: actAs(auth, USERS.Bob) })).status).toBe(200);
    expect((await call('/acme', { headers: actAs(auth, USERS.Alice) })).text).toBe(
      '["requires permission write in tenant :org"]',
    );
  });
});
