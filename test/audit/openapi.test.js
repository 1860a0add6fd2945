const { BasicStrategy } = require('passport-http');
const {
  allowAnonymous,
  authorize,
  cookieScheme,
  jwtBearerScheme,
  passportScheme,
  policy,
} = require('express-policy-auth');
const { admin, headerScheme, KEY, onEachExpress, say, withCode } = require('../support/kit');
const { documentOf, operation, validate } = require('../support/openapi');

const ok = say('ok');
const id = { name: 'orderId', in: 'path', required: true, schema: { type: 'string' } };

onEachExpress(({ express, guarded, isExpress4 }) => {
  function site() {
    const schemes = {
      cookie: cookieScheme({ keys: [KEY] }),
      'api token': jwtBearerScheme({ issuer: 'i', audience: 'a', key: KEY }),
      basic: passportScheme(new BasicStrategy(() => {}), { toUser: (user) => user }),
      own: headerScheme('x-own'),
      vague: headerScheme('x-vague'),
    };
    const { app, auth } = guarded({ schemes, defaultScheme: 'cookie' }, express().get('/v1/health', ok));
    const api = express
      .Router()
      .get('/open', allowAnonymous(), ok)
      .get('/optional', authorize({ schemes: 'own' }), allowAnonymous(), ok);
    api
      .get('/lenient', authorize(policy().requireAssertion(() => true)), ok)
      .get('/orders/:id', admin(), ok)
      .get('/broken', authorize('Missing'), ok);
    api.put(
      isExpress4 ? '/orders/:id(\\d+)' : '/orders/:id',
      authorize(policy().requireScope('write').withSchemes('api token', 'basic')),
      ok,
    );
    return { app: app.use('/v1', api), auth };
  }

  test.each([
    ['3.0.3', []],
    ['3.1.0', ['write']],
  ])('an OpenAPI %s document gets the enforced rules, and is valid', async (version, scopes) => {
    const { app, auth } = site();
    const own = { type: 'apiKey', in: 'header', name: 'x-own' };
    const paths = Object.fromEntries(
      ['/health', '/open', '/optional', '/lenient', '/undeclared'].map((path) => [path, { get: operation }]),
    );
    paths['/orders/{orderId}'] = {
      parameters: [id],
      get: { security: [], responses: { 403: { description: 'Kept' } } },
      put: operation,
    };
    paths['/alias'] = { $ref: '#/paths/~1open' };
    const servers = [{ url: 'https://api.example/{version}/', variables: { version: { default: 'v1' } } }];
    const given = documentOf(version, paths, { servers, components: { securitySchemes: { own } } });
    const before = JSON.stringify(given);

    const secured = await auth.withSecurity(app, given);
    expect([validate(secured), JSON.stringify(given)]).toEqual([{ valid: true }, before]);
    expect(secured.components.securitySchemes).toEqual({
      cookie: { type: 'apiKey', in: 'cookie', name: 'auth.cookie' },
      api_token: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' },
      basic: { type: 'http', scheme: 'basic' },
      own,
      vague: expect.objectContaining({ description: expect.stringContaining('placeholder') }),
    });
    const summary = (path, method = 'get') => [
      secured.paths[path][method].security,
      Object.keys(secured.paths[path][method].responses).join(),
    ];
    expect(
      ['/health', '/open', '/optional', '/lenient', '/undeclared', '/alias', '/orders/{orderId}'].map(
        (path) => summary(path),
      ),
    ).toEqual([
      [[], '200'],
      [[], '200'],
      [[{}, { own: [] }], '200'],
      [[{}, { cookie: [] }], '200,401,403'],
      [[{ cookie: [] }], '200,401,403'],
      [[{ cookie: [] }], '200,401,403'],
      [[{ cookie: [] }], '401,403'],
    ]);
    expect(summary('/orders/{orderId}', 'put')).toEqual([
      [{ api_token: scopes }, { basic: scopes }],
      '200,401,403',
    ]);
    expect(secured.paths['/orders/{orderId}'].get.responses[403]).toEqual({ description: 'Kept' });
  });

  test('an operation is found behind a gateway or a pattern, and is left alone where it is not', async () => {
    const { app, auth } = guarded({ fallbackPolicy: undefined });
    app.get('/orders', admin(), ok).get(/^\/re\/\d+$/, admin(), ok);
    const item = { get: { ...operation, security: [{ mine: [] }] } };
    const given = documentOf(
      '3.1.0',
      { '/orders': item, '/re/{id}': item, '/hidden': item },
      { servers: [{ url: '/v1' }] },
    );
    const { paths } = await auth.withSecurity(app, given);
    expect(Object.values(paths).map(({ get }) => get.security)).toEqual([
      [{ test: [] }],
      [{ test: [] }],
      [{ mine: [] }],
    ]);
  });

  test('what it cannot describe truly is an error', async () => {
    const { app, auth } = site();
    for (const given of [
      { swagger: '2.0' },
      'openapi: 3.1.0',
      documentOf('3.1.0', { '/a': { $ref: 'other.yaml' } }),
      documentOf('3.1.0', { '/a': null }),
    ]) {
      await expect(auth.withSecurity(app, given)).rejects.toEqual(withCode('ERR_AUTH_INVALID_OPTION'));
    }
    await expect(
      auth.withSecurity(app, documentOf('3.1.0', { '/v1/broken': { get: operation } })),
    ).rejects.toEqual(withCode('ERR_AUTH_UNKNOWN_POLICY'));
  });
});

test('the validator can fail', () => {
  expect(validate(documentOf('3.0.3', { '/a': { get: { ...operation, security: {} } } })).valid).toBe(false);
});
