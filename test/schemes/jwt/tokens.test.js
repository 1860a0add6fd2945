const { createSecretKey, generateKeyPairSync } = require('node:crypto');
const { UnsecuredJWT } = require('jose');
const {
  allowAnonymous,
  authorize,
  InvalidCredentialsError,
  jwtBearerScheme,
  policy,
} = require('express-policy-auth');
const { serve } = require('../../support/http');
const { admin, clock, KEY, onEachExpress, showCode, whoAmI, withCode } = require('../../support/kit');
const { bearer, CLAIMS, hmacToken, keyPair, now } = require('../../support/tokens');

const BASE = { issuer: CLAIMS.iss, audience: CLAIMS.aud };
const rsa = keyPair('RS256');

test.each([
  ['no audience', { audience: undefined }],
  ['an empty audience', { audience: [] }],
  ['no issuer', { issuer: undefined, key: KEY }],
  ['a short secret', { key: 'short and secret' }],
  ['a weak RSA key', { key: generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey }],
  ['an address as a key', { key: 'https://issuer.example/.well-known/jwks.json' }],
  ['a broken PEM', { key: '-----BEGIN PUBLIC KEY----- and secret, long enough' }],
  ['a key set as a secret', { key: JSON.stringify({ keys: [rsa.jwk] }) }],
  ['a public key for HS', { key: rsa.pem, algorithms: ['HS256'] }],
  ['HS with no key', { algorithms: ['HS256'] }],
  ['the algorithm none', { key: KEY, algorithms: ['none'] }],
  ['two sources of keys', { key: KEY, jwksUri: 'https://issuer.example/keys' }],
  ['plain HTTP keys', { jwksUri: 'http://issuer.example/keys' }],
  ['a host that only looks like loopback', { jwksUri: 'http://127.0.0.1.issuer.example/keys' }],
  ['a password in the address', { jwksUri: 'https://a:and secret@issuer.example/keys' }],
  ['plain HTTP discovery', { issuer: 'http://issuer.example' }],
  ['a negative tolerance', { clockToleranceSeconds: -1 }],
  ['role claims that are no list', { roleClaims: 'roles' }],
  ['an unknown option', { secret: KEY }],
])('%s throws, and shows no secret', (_what, options) => {
  expect(() => jwtBearerScheme({ ...BASE, ...options })).toThrow(
    withCode('ERR_AUTH_INVALID_OPTION', /^(?!.*(sample key|and secret))jwtBearerScheme/),
  );
});

onEachExpress(({ guarded }) => {
  async function api(options, authOptions) {
    const { app } = guarded({
      schemes: { jwt: jwtBearerScheme({ ...BASE, key: KEY, ...options }) },
      ...authOptions,
    });
    app
      .get('/', (req, res) => res.json(req.user))
      .get('/open', allowAnonymous(), whoAmI)
      .get('/admin', admin(), whoAmI);
    const call = await serve(
      app.get('/write', authorize(policy().requireScope('read', 'write')), whoAmI).use(showCode),
    );
    const status = async (token, url = '/') => (await call(url, bearer(await token))).status;
    return { call, status, user: async (token) => JSON.parse((await call('/', bearer(await token))).text) };
  }

  test.each(['RS256', 'RS512', 'PS256', 'PS384', 'ES256', 'ES384', 'ES512', 'EdDSA'])(
    '%s passes with its key alone',
    async (alg) => {
      const pair = keyPair(alg);
      for (const key of [
        pair.pem,
        Buffer.from(pair.pem),
        pair.publicKey,
        pair.privateKey,
        pair.jwk,
        JSON.stringify(pair.jwk),
      ]) {
        expect(await (await api({ key })).status(pair.sign())).toBe(200);
      }
      expect(await (await api({ key: pair.pem })).status(keyPair(alg).sign())).toBe(401);
    },
  );

  test.each(['HS256', 'HS384', 'HS512'])('%s passes with its secret alone', async (alg) => {
    for (const key of [
      KEY,
      Buffer.from(KEY),
      createSecretKey(KEY, 'utf8'),
      { kty: 'oct', k: Buffer.from(KEY).toString('base64url') },
    ]) {
      const { status } = await api({ key });
      expect([await status(hmacToken({}, alg)), await status(hmacToken({}, alg, `${KEY}!`))]).toEqual([
        200, 401,
      ]);
    }
  });

  test("the algorithm is bound to the key's type, and none never passes", async () => {
    const der = rsa.publicKey.export({ type: 'spki', format: 'der' });
    const none = new UnsecuredJWT({ ...CLAIMS, exp: now() + 60 }).encode();
    const { certificate } = require('../../fixtures/certificate.json');
    for (const key of [certificate, Buffer.from(certificate, 'base64')])
      expect(await (await api({ key })).status(hmacToken({}, 'HS256', key))).toBe(401);
    for (const key of [
      rsa.pem,
      btoa(rsa.pem),
      der,
      der.toString('base64'),
      rsa.publicKey.export({ type: 'pkcs1', format: 'der' }),
    ]) {
      const { status } = await api({ key });
      expect(
        await Promise.all(
          [rsa.sign(), hmacToken({}, 'HS256', key), none, `${none}AAAA`].map((token) => status(token)),
        ),
      ).toEqual([200, 401, 401, 401]);
    }
    for (const options of [{ key: rsa.pem, algorithms: ['PS256'] }, { key: { ...rsa.jwk, alg: 'PS256' } }]) {
      const { status } = await api(options);
      expect([await status(rsa.sign()), await status(rsa.sign({}, { alg: 'PS256' }))]).toEqual([401, 200]);
    }
  });

  test.each([
    [{ exp: undefined }, 401],
    [{ exp: '9999999999' }, 401],
    [{ exp: 1 }, 401],
    [{ nbf: 9e9 }, 401],
    [{ nbf: 'now' }, 401],
    [{ nbf: 1 }, 200],
    [{ iss: undefined }, 401],
    [{ iss: `${CLAIMS.iss}/` }, 401],
    [{ iss: [CLAIMS.iss] }, 401],
    [{ iss: 'second' }, 200],
    [{ aud: undefined }, 401],
    [{ aud: 'ap' }, 401],
    [{ aud: [] }, 401],
    [{ aud: ['x', 'api2'] }, 200],
    [{ pad: 'x'.repeat(9100) }, 200],
  ])('claims of case %# get %d', async (claims, expected) => {
    const { status } = await api({ issuer: [CLAIMS.iss, 'second'], audience: ['api', 'api2'] });
    // A good token in between makes the last one meet a known key.
    expect([
      await status(hmacToken(claims)),
      await status(hmacToken()),
      await status(hmacToken({ ...claims, n: 2 })),
    ]).toEqual([expected, 200, expected]);
  });

  test('a token that was seen before expires like any other', async () => {
    const advance = clock();
    const [strict, tolerant] = [await api(), await api({ clockToleranceSeconds: 30 })];
    const [token, early] = [await hmacToken({ exp: now() + 10 }), await hmacToken({ nbf: now() + 20 })];
    const both = async (given) => [
      await strict.status(given),
      await strict.status(given),
      await tolerant.status(given),
      await tolerant.status(given),
    ];
    expect([await both(token), await both(early)]).toEqual([
      [200, 200, 200, 200],
      [401, 401, 200, 200],
    ]);
    advance(10);
    expect(await both(token)).toEqual([401, 401, 200, 200]);
    advance(30);
    expect([await both(token), await both(early)]).toEqual([
      [401, 401, 401, 401],
      [200, 200, 200, 200],
    ]);
  });

  test("and passes no other scheme's checks", async () => {
    const token = await hmacToken();
    const { status } = await api();
    expect([
      await status(token),
      await status(token),
      await (await api({ audience: 'other' })).status(token),
    ]).toEqual([200, 200, 401]);
  });

  test('a claim that differs from a registered one only in case is dropped', async () => {
    const { claims } = await (await api()).user(hmacToken({ ISS: 'other', Scope: 'write', Dept: 'it' }));
    expect(Object.keys(claims)).toEqual(['iss', 'aud', 'sub', 'exp', 'Dept']);
  });

  test('validate and transformClaims run on each request', async () => {
    const validate = jest.fn((payload) => delete payload.sub);
    const transformClaims = jest.fn((user) => user);
    const { status, user } = await api({ validate }, { transformClaims });
    const token = await hmacToken();
    expect((await user(token)).id).toBe('u1');
    const answers = [
      (payload, req) => payload.sub === 'u1' && req.path === '/',
      (payload) => payload,
      async () => false,
      () => {},
      () => 'yes',
      () => Promise.reject(new InvalidCredentialsError()),
      () => Promise.reject(new Error('down')),
    ];
    const statuses = [];
    for (const answer of answers)
      statuses.push(await status((validate.mockImplementationOnce(answer), token)));
    expect([statuses, transformClaims.mock.calls.length]).toEqual([[200, 200, 401, 401, 401, 401, 500], 3]);
  });

  test('it answers by RFC 6750', async () => {
    const { call } = await api();
    const token = await hmacToken({ scope: 'read' });
    const answer = async (url, authorization) => {
      const { status, headers } = await call(url, { headers: authorization ? { authorization } : {} });
      return [status, headers['www-authenticate']];
    };
    const invalid = [401, 'Bearer error="invalid_token"'];
    const cases = [
      ['/', undefined, [401, 'Bearer']],
      ['/', 'Basic eDp5', [401, 'Bearer']],
      ['/', `Bearer${token}`, [401, 'Bearer']],
      [`/?access_token=${token}`, undefined, [401, 'Bearer']],
      ['/', 'Bearer', invalid],
      ['/', 'Bearer a"b', invalid],
      ['/', `Bearer ${token} x`, invalid],
      ['/', `bEARER  ${token}`, [200, undefined]],
      ['/open', 'Bearer bad', [200, undefined]],
      ['/write', `Bearer ${token}`, [403, 'Bearer error="insufficient_scope", scope="read write"']],
      ['/admin', `Bearer ${token}`, [403, undefined]],
    ];
    expect(await Promise.all(cases.map(([url, header]) => answer(url, header)))).toEqual(
      cases.map((item) => item[2]),
    );
  });

  describe('the recipes in docs/jwt.md', () => {
    test('by default, `roles` and `role` count, and a single role may be a string', async () => {
      expect(
        await (await api()).user(hmacToken({ name: 'Ann', roles: 'A, B', role: ['C'], groups: ['D'] })),
      ).toMatchObject({ id: 'u1', name: 'Ann', roles: ['A, B', 'C'] });
    });

    test('Keycloak', async () => {
      const { user } = await api({
        roleClaims: [
          ['realm_access', 'roles'],
          ['resource_access', 'orders.api', 'roles'],
        ],
        nameClaim: 'preferred_username',
      });
      const resources = { 'orders.api': { roles: ['write'] }, account: { roles: ['manage-account'] } };
      const token = hmacToken({
        aud: ['api', 'account'],
        preferred_username: 'ann',
        realm_access: { roles: ['staff'] },
        resource_access: resources,
        roles: ['stray'],
      });
      expect(await user(token)).toMatchObject({ name: 'ann', roles: ['staff', 'write'] });
    });

    test('Entra ID', async () => {
      const issuer = ['https://login.microsoftonline.com/tenant/v2.0', 'https://sts.windows.net/tenant/'];
      const { status } = await api({ issuer, audience: ['client', 'api://client'] });
      for (const [iss, aud] of [
        [issuer[0], 'client'],
        [issuer[1], 'api://client'],
      ]) {
        const token = hmacToken({ iss, aud, roles: ['Administrator'], scp: 'read write' });
        expect([await status(token, '/admin'), await status(token, '/write')]).toEqual([200, 200]);
      }
    });

    test('Auth0', async () => {
      const { user } = await api({ roleClaims: ['https://app.example.com/roles'] });
      const token = hmacToken({
        aud: ['api', 'https://tenant.example/userinfo'],
        'https://app.example.com/roles': ['Editor'],
        permissions: ['read:orders', 'write:orders'],
      });
      expect(await user(token)).toMatchObject({
        roles: ['Editor'],
        claims: { permissions: ['read:orders', 'write:orders'] },
      });
    });

    test('Cognito', async () => {
      const validate = (payload) => payload.token_use === 'access' && payload.client_id === 'client';
      const { user, status } = await api({
        audience: false,
        roleClaims: ['cognito:groups'],
        nameClaim: 'username',
        validate,
      });
      const claims = {
        aud: undefined,
        token_use: 'access',
        client_id: 'client',
        username: 'ann',
        'cognito:groups': ['staff'],
      };
      expect(await user(hmacToken(claims))).toMatchObject({ name: 'ann', roles: ['staff'] });
      expect([
        await status(hmacToken({ ...claims, token_use: 'id' })),
        await status(hmacToken({ ...claims, client_id: 'other' })),
      ]).toEqual([401, 401]);
    });

    test('Okta', async () => {
      const { status } = await api({ audience: 'api://default', roleClaims: ['groups'] });
      const token = hmacToken({
        aud: 'api://default',
        scp: ['read', 'write'],
        groups: ['Everyone', 'Administrator'],
      });
      expect([await status(token, '/admin'), await status(token, '/write')]).toEqual([200, 200]);
    });
  });
});
