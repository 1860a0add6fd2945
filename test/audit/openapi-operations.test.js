const { allowAnonymous, authorize, policy } = require('express-policy-auth');
const { serve } = require('../support/http');
const { admin, onEachExpress, pass, say, withCode } = require('../support/kit');
const { documentOf, operation, validate } = require('../support/openapi');

const ok = say('ok');
const GUARDED = [{ test: [] }];
const scope = (...names) => policy().requireScope(...names);
const kind = (fields) => ({
  name: 'kind',
  in: 'path',
  required: true,
  schema: { type: 'string' },
  ...fields,
});

onEachExpress(({ guarded, isExpress4 }) => {
  const any = isExpress4 ? '/*' : '/{*rest}';
  const securedAt = async ({ app, auth }, path, item = {}, rest = {}, version = '3.1.0') =>
    (await auth.withSecurity(app, documentOf(version, { [path]: { get: operation, ...item } }, rest))).paths[
      path
    ].get;
  const withRoute = (marker, options) => {
    const site = guarded(options);
    site.app.get('/a', marker, ok);
    return site;
  };

  describe('a path parameter with a guarded value', () => {
    function reports() {
      const site = guarded();
      site.app.get('/reports/financial', admin(), ok).get('/reports/:kind', allowAnonymous(), ok);
      return site;
    }
    const components = {
      schemas: { Kind: { $ref: '#/components/schemas/Kinds' }, Kinds: { enum: ['news', 'financial'] } },
      examples: { Money: { value: 'financial' } },
      parameters: { Kind: kind({ example: 'financial' }) },
    };

    test.each([
      ['in its enum', kind({ schema: { enum: ['news', 'financial'] } })],
      ['as its example', kind({ example: 'financial' })],
      ['among its examples', kind({ examples: { one: { $ref: '#/components/examples/Money' } } })],
      ["among its schema's examples", kind({ schema: { type: 'string', examples: ['financial'] } })],
      ['in one of several schemas', kind({ schema: { oneOf: [{ const: 'news' }, { const: 'financial' }] } })],
      ['behind references to its schema', kind({ schema: { $ref: '#/components/schemas/Kind' } })],
      ['behind a reference to it', { $ref: '#/components/parameters/Kind' }],
    ])('%s makes the operation guarded', async (_where, parameter) => {
      const { security } = await securedAt(
        reports(),
        '/reports/{kind}',
        { parameters: [parameter] },
        { components },
      );
      expect(security).toEqual(GUARDED);
    });

    test('that its enum leaves out keeps the operation public', async () => {
      const parameters = [kind({ schema: { enum: ['news'] } })];
      expect((await securedAt(reports(), '/reports/{kind}', { parameters })).security).toEqual([]);
    });

    test('that is an operation of its own counts only there', async () => {
      const { app, auth } = reports();
      const item = { parameters: [kind({ example: 'financial' })], get: operation };
      const given = documentOf('3.1.0', {
        '/reports/{kind}': item,
        '/reports/financial': { get: operation },
      });
      const { paths } = await auth.withSecurity(app, given);
      expect(Object.values(paths).map(({ get }) => get.security)).toEqual([[], GUARDED]);
    });
  });

  test('an anonymous catch-all does not stand in for a route that wants a number', async () => {
    const site = guarded();
    site.app.get(/^\/orders\/\d+$/, admin(), ok).get(any, allowAnonymous(), ok);
    expect((await securedAt(site, '/orders/{kind}')).security).toEqual(GUARDED);
  });

  test("an anonymous catch-all does not stand in for a route behind a gateway's path", async () => {
    const site = withRoute(admin());
    site.app.get(any, allowAnonymous(), ok);
    expect((await securedAt(site, '/a', {}, { servers: [{ url: '/v1' }] })).security).toEqual(GUARDED);
  });

  test('every server counts', async () => {
    const site = guarded();
    site.app.get('/v1/a', allowAnonymous(), ok).get('/v2/a', ok);
    const servers = [{ url: '/{version}', variables: { version: { default: 'v1', enum: ['v1', 'v2'] } } }];
    expect((await securedAt(site, '/a', {}, { servers })).security).toEqual(GUARDED);
  });

  test('rules of two schemes on the way need both', async () => {
    const site = guarded();
    site.app.all('/a', authorize({ schemes: 'other' }), pass).get('/a', admin(), ok);
    const call = await serve(site.app);
    const status = async (headers) => (await call('/a', { headers })).status;
    expect([
      await status({ 'x-test': 'Alice' }),
      await status({ 'x-other': 'Alice' }),
      await status({ 'x-test': 'Alice', 'x-other': 'Alice' }),
      (await securedAt(site, '/a')).security,
    ]).toEqual([401, 401, 200, [{ other: [], test: [] }]]);
  });

  test.each([
    ['two scopes', policy().requireAny(scope('a'), scope('b')), [['a'], ['b']]],
    [
      'two scopes beside a third',
      scope('c').requireAny(scope('a'), scope('b')),
      [
        ['c', 'a'],
        ['c', 'b'],
      ],
    ],
    ['a scope and a role', policy().requireAny(scope('a'), policy().requireRole('A')), [['a'], []]],
    ['a scope and more of them', policy().requireAny(scope('a'), scope('a', 'b')), [['a']]],
  ])('requireAny of %s gives alternative requirements', async (_what, demanded, scopes) => {
    expect((await securedAt(withRoute(authorize(demanded)), '/a')).security).toEqual(
      scopes.map((test) => ({ test })),
    );
  });

  test('OpenAPI 3.0 gets scopes where a chain of references ends in OAuth', async () => {
    const at = (name) => ({ $ref: `#/components/securitySchemes/${name}` });
    const securitySchemes = {
      test: at('alias'),
      alias: at('oidc'),
      oidc: { type: 'openIdConnect', openIdConnectUrl: '/' },
    };
    const secured = await securedAt(
      withRoute(authorize(scope('a'))),
      '/a',
      {},
      { components: { securitySchemes } },
      '3.0.3',
    );
    expect(secured.security).toEqual([{ test: ['a'] }]);
  });

  test('paths that share an item through a chain of references get their own rules', async () => {
    const { app, auth } = withRoute(admin());
    app.get('/open', allowAnonymous(), ok);
    const paths = { '/a': { $ref: '#/components/pathItems/One' }, '/open': { $ref: '#/paths/~1a' } };
    const pathItems = { One: { $ref: '#/components/pathItems/Two' }, Two: { get: operation } };
    const secured = await auth.withSecurity(app, documentOf('3.1.0', paths, { components: { pathItems } }));
    expect(secured.paths['/a'].get.security).toEqual(GUARDED);
    expect(secured.paths['/open']).toEqual({ get: { ...operation, security: [] } });
  });

  test.each([
    ['a circle', { $ref: '#/paths/~1a' }],
    ['a parameter in another file', { parameters: [{ $ref: 'common.yaml#/Kind' }], get: operation }],
    ['a broken escape', { $ref: '#/%' }],
  ])('%s is an error', async (_what, item) => {
    const { app, auth } = guarded();
    await expect(
      auth.withSecurity(app, documentOf('3.1.0', { '/a': item, '/b/{kind}': item })),
    ).rejects.toEqual(withCode('ERR_AUTH_INVALID_OPTION', /cannot follow/));
  });

  test('schemes whose names make the same key keep a definition each', async () => {
    const schemes = { 'a b': { authenticate() {} }, a_b: { authenticate() {} } };
    const site = withRoute(authorize({ schemes: ['a b', 'a_b'] }), { schemes, defaultScheme: 'a_b' });
    expect((await securedAt(site, '/a')).security).toEqual([{ a_b_: [] }, { a_b: [] }]);
  });

  test('OpenAPI 3.2 gets query, additionalOperations, permissions and step-up, and is valid', async () => {
    const roles = { Editor: { permissions: ['read', 'write'] } };
    const { app, auth } = guarded({ roles, tenantRoles: () => [] });
    const recent = policy().requireRecentSignIn(300).requireAuthMethods('otp');
    app
      .get('/:kind', authorize({ permissions: 'write', tenant: 'kind' }), ok)
      .copy(
        '/:kind',
        authorize(policy().requirePermission('read').requireAny(recent, policy().requireAcr('gold'))),
        ok,
      )
      .all('/:kind', authorize(scope('search')), ok);
    const item = { parameters: [kind()], query: operation, additionalOperations: { COPY: operation } };
    const secured = await auth.withSecurity(
      app,
      documentOf('3.2.0', { '/{kind}': { ...item, get: operation } }),
    );
    const { get, query, additionalOperations } = secured.paths['/{kind}'];
    expect(validate(secured)).toEqual({ valid: true });
    expect(query.security).toEqual([{ test: ['search'] }]);
    expect(get['x-authorization']).toEqual([{ tenantPermissions: { kind: ['write'] } }]);
    expect(additionalOperations.COPY).toMatchObject({
      security: GUARDED,
      'x-authorization': [
        { permissions: ['read'], maxAge: 300, methods: ['otp'] },
        { permissions: ['read'], acrValues: ['gold'] },
      ],
      responses: { 401: { description: expect.stringContaining('sign in again') } },
    });
  });
});
