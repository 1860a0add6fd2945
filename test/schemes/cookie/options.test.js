const { MemoryStore } = require('express-session');
const { allowAnonymous, cookieScheme } = require('express-policy-auth');
const { cookieSite } = require('../../support/cookie-site');
const { cookiesFrom } = require('../../support/http');
const { clock, KEY, onEachExpress, USERS, withCode } = require('../../support/kit');

test.each([
  ['basePath', { basePath: 'shop' }],
  ['basePath', { basePath: '//host.example' }],
  ['basePath', { basePath: '/shop?a' }],
  ['basePath', { basePath: null }],
  ['redirect', { redirect: 'no' }],
  ['sliding', { sliding: 1 }],
  ['stepUpPath', { stepUpPath: 'confirm' }],
  ['trustedOrigins', { trustedOrigins: ['null'] }],
  ['cookie.partitioned', { cookie: { partitioned: 'yes' } }],
  ['cookie.secure', { cookie: { partitioned: true, sameSite: 'lax', secure: false } }],
  ['cookie.secure', { cookie: { name: '__Http-id', secure: false } }],
  ['cookie.httpOnly', { cookie: { name: '__http-id', httpOnly: false } }],
  ['cookie.httpOnly', { cookie: { name: '__Host-Http-id', httpOnly: false } }],
  ['cookie.name', { cookie: { name: '__Host-Http-id', path: '/app' } }],
])('a wrong %s throws and names itself: %j', (name, options) => {
  expect(() => cookieScheme({ keys: [KEY], ...options })).toThrow(
    withCode('ERR_AUTH_INVALID_OPTION', `\`${name}\``),
  );
});

onEachExpress(({ express }) => {
  test.each([
    [{ name: '__Http-id' }, 'Path=/; HttpOnly; SameSite=Lax; Secure'],
    [{ name: '__Host-Http-id' }, 'Path=/; HttpOnly; SameSite=Lax; Secure'],
    [{ partitioned: true }, 'Path=/; HttpOnly; SameSite=None; Secure; Partitioned'],
    [{ partitioned: true, sameSite: 'strict' }, 'Path=/; HttpOnly; SameSite=Strict; Secure; Partitioned'],
  ])('cookie: %j gives %s', async (cookie, attributes) => {
    const { headers } = await (await cookieSite(express, { cookie })).signIn();
    expect(headers['set-cookie'].map((line) => line.replace(/^[^;]*; /, ''))).toEqual([attributes]);
  });

  test.each([
    ['ttlSeconds', { ttlSeconds: 0 }],
    ['crossOrigin', { crossOrigin: 'true' }],
    ['methods', { methods: 'otp' }],
    ['methods', { methods: [''] }],
    ['signedInAt', { signedInAt: 1 }],
    ['signedInAt', { signedInAt: new Date(0) }],
  ])("signIn's wrong %s rejects and names itself: %j", async (name, options) => {
    const routes = (app, auth) =>
      app.get('/in', allowAnonymous(), (req, res) =>
        auth.signIn(req, res, USERS.Bob, options).catch((error) => res.send(error.message)),
      );
    const res = await (await cookieSite(express, { absoluteTtlSeconds: 60 }, { routes })).call('/in');
    expect([res.text, cookiesFrom(res)]).toEqual([expect.stringContaining(`\`${name}\``), '']);
  });

  test('with a sliding function, polling renews nothing', async () => {
    const advance = clock();
    const { cookie, get } = await cookieSite(express, {
      ttlSeconds: 100,
      sliding: (req) => req.path !== '/open',
    });
    const first = await cookie();
    advance(60);
    expect([cookiesFrom(await get(first, '/open')), cookiesFrom(await get(first))]).toEqual([
      '',
      expect.stringMatching(/^auth.cookie=/),
    ]);
  });

  describe.each([
    ['in the cookie', () => ({})],
    ['in a store', () => ({ store: new MemoryStore() })],
  ])('a lifetime for one sign-in, %s,', (_where, options) => {
    test.each([60, 1000])("of %d seconds replaces the scheme's, in renewals too", async (ttlSeconds) => {
      const advance = clock();
      const { signIn, get, status } = await cookieSite(express, { ttlSeconds: 300, ...options() });
      const first = await signIn(USERS.Bob, { ttlSeconds, persistent: true });
      advance(ttlSeconds - 1);
      const renewal = await get(cookiesFrom(first));
      for (const { headers } of [first, renewal])
        expect(headers['set-cookie'][0]).toContain(`Max-Age=${ttlSeconds};`);
      advance(ttlSeconds);
      expect(await status(cookiesFrom(renewal))).toBe(401);
    });

    test('never passes the absolute limit', async () => {
      const { signIn } = await cookieSite(express, { absoluteTtlSeconds: 100, ...options() });
      expect(
        (await signIn(USERS.Bob, { ttlSeconds: 1000, persistent: true })).headers['set-cookie'][0],
      ).toContain('Max-Age=100;');
    });
  });

  test('the tombstone of a long sign-in outlasts a late renewal of it', async () => {
    const advance = clock();
    const store = new MemoryStore();
    const { cookie, signOut } = await cookieSite(express, { ttlSeconds: 10, store });
    const saved = await cookie(USERS.Bob, { ttlSeconds: 100_000 });
    advance(40_000);
    await signOut(saved);
    const [tombstone] = Object.values(store.sessions).map((text) => JSON.parse(text));
    expect(tombstone.cookie.maxAge).toBeGreaterThan(100_000 * 1000);
  });
});
