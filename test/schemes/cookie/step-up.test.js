const { promisify } = require('node:util');
const { MemoryStore } = require('express-session');
const { authorize, cookieScheme, jwtBearerScheme, policy } = require('express-policy-auth');
const { cookieSite } = require('../../support/cookie-site');
const { cookiesFrom } = require('../../support/http');
const { clock, handle, KEY, onEachExpress, USERS, whoAmI } = require('../../support/kit');
const { CLAIMS, hmacToken } = require('../../support/tokens');
const format1 = require('../../fixtures/cookie-format-1.json');
const withMethods = require('../../fixtures/cookie-format-1-methods.json');

const PAGE = { accept: 'text/html' };
const recent = () => policy().requireRecentSignIn(300);
const about = ({ user }) => ({
  signedInAt: +user.signedInAt,
  expiresAt: +user.expiresAt,
  amr: user.claimValues('amr'),
});

onEachExpress(({ express }) => {
  /** `again` gives the arguments of the signIn at POST /again. */
  async function site(options, { again, authOptions } = {}) {
    const routes = (app, auth) => {
      app.get('/about', (req, res) => res.json(about(req)));
      app
        .get('/recent', authorize(recent()), whoAmI)
        .get('/otp', authorize(policy().requireAuthMethods('pwd', 'otp')), whoAmI);
      app.get('/recent-admin', authorize(recent().requireRole('Administrator')), whoAmI);
      app.post(
        '/again',
        handle(async (req, res) => {
          await auth.signIn(req, res, ...again(req.user));
          res.json(about(req));
        }),
      );
    };
    const made = await cookieSite(express, options, { routes, authOptions });
    return {
      ...made,
      about: async (cookie) => JSON.parse((await made.get(cookie, '/about')).text),
      again: (cookie) => made.call('/again', { method: 'POST', headers: { cookie } }),
    };
  }

  describe.each([
    ['in the cookie', () => ({})],
    ['in a store', () => ({ store: new MemoryStore() })],
    ['that validate refreshes', () => ({ validate: () => ({ name: `Bob at ${Date.now()}` }) })],
  ])('a sign-in %s', (_where, options) => {
    test('keeps its time and methods through a renewal, which moves only its expiry', async () => {
      const advance = clock();
      const start = Date.now();
      const { cookie, get, about, status } = await site({ ttlSeconds: 1000, ...options() });
      const first = await cookie(USERS.Bob, { methods: ['pwd', 'otp'] });
      expect([await about(first), await status(first, '/recent')]).toEqual([
        { signedInAt: start, expiresAt: start + 1_000_000, amr: ['pwd', 'otp'] },
        200,
      ]);
      advance(600);
      const renewal = await get(first, '/about');
      const renewed = cookiesFrom(renewal);
      const expected = { signedInAt: start, expiresAt: start + 1_600_000, amr: ['pwd', 'otp'] };
      expect([JSON.parse(renewal.text), await about(renewed)]).toEqual([expected, expected]);
      expect([await status(renewed, '/recent'), await status(renewed, '/otp')]).toEqual([401, 200]);
    });
  });

  test('a user that validate leaves as it was sets no cookie, though it lacks the methods', async () => {
    const { cookie, get } = await site({ validate: () => USERS.Bob });
    const res = await get(await cookie(USERS.Bob, { methods: ['pwd', 'otp'] }), '/otp');
    expect([res.status, cookiesFrom(res)]).toEqual([200, '']);
  });

  test('expiresAt follows an absolute limit that was lowered later', async () => {
    clock();
    const cookie = await (await site()).cookie();
    expect((await (await site({ absoluteTtlSeconds: 60 })).about(cookie)).expiresAt).toBe(
      Date.now() + 60_000,
    );
  });

  test.each([
    [{ stepUpPath: '/confirm' }, '/confirm?returnUrl=%2Fotp%3Fa%3D1'],
    [{}, '/signin?returnUrl=%2Fotp%3Fa%3D1'],
    [{ stepUpPath: '/confirm', basePath: '/shop' }, '/shop/confirm?returnUrl=%2Fshop%2Fotp%3Fa%3D1'],
  ])('with %j, a page that needs step-up goes to %s', async (options, location) => {
    const { cookie, get } = await site(options);
    expect(await get(await cookie(USERS.Bob, { methods: ['pwd'] }), '/otp?a=1', PAGE)).toMatchObject({
      status: 302,
      headers: { location },
    });
  });

  test('somebody who is signed out goes to the login page instead', async () => {
    expect((await (await site({ stepUpPath: '/confirm' })).get('', '/otp', PAGE)).headers.location).toBe(
      '/signin?returnUrl=%2Fotp',
    );
  });

  test('a script gets a 401 that asks for step-up, and keeps its cookie', async () => {
    const advance = clock();
    const { cookie, get } = await site({ stepUpPath: '/confirm' });
    const old = await cookie();
    advance(301);
    const { status, headers } = await get(old, '/recent');
    expect([status, headers['www-authenticate'], headers['set-cookie']]).toEqual([
      401,
      'Cookie error="insufficient_user_authentication", max_age="300"',
      undefined,
    ]);
  });

  test('a user who lacks a role too is forbidden', async () => {
    const advance = clock();
    const { cookie, get } = await site({ stepUpPath: '/confirm' });
    const old = await cookie();
    advance(301);
    expect((await get(old, '/recent-admin', PAGE)).status).toBe(403);
  });

  test.each([{ stepUpPath: '/otp' }, { loginPath: '/otp' }])(
    'with %j, a step-up page that needs step-up is a mistake',
    async (options) => {
      const { cookie, get } = await site(options);
      expect(await get(await cookie(), '/otp?returnUrl=%2Fme', PAGE)).toMatchObject({
        status: 500,
        text: 'ERR_AUTH_LOGIN_LOOP',
      });
    },
  );

  test('of a cookie and a token, the one that is too old is asked again', async () => {
    const advance = clock();
    const schemes = {
      cookie: cookieScheme({ keys: [KEY], stepUpPath: '/confirm' }),
      bearer: jwtBearerScheme({ issuer: CLAIMS.iss, audience: CLAIMS.aud, key: KEY }),
    };
    const routes = (app) =>
      app.get('/both', authorize({ policy: recent(), schemes: 'bearer, cookie' }), whoAmI);
    const { cookie, get } = await cookieSite(
      express,
      {},
      { authOptions: { schemes, defaultScheme: 'cookie' }, routes },
    );
    const old = await cookie();
    advance(301);
    const token = async (age) => ({
      ...PAGE,
      authorization: `Bearer ${await hmacToken({ auth_time: Math.floor(Date.now() / 1000) - age })}`,
    });
    expect((await get(old, '/both', await token(0))).headers.location).toBe('/confirm?returnUrl=%2Fboth');
    expect(await get(await cookie(), '/both', await token(400))).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': expect.stringMatching(/^Bearer/) },
    });
  });

  describe('signing in again, an hour after a sign-in by pwd and otp,', () => {
    const HOUR = 3_600_000;

    test.each([
      ['req.user', (user) => [user], HOUR, []],
      ['a spread req.user', (user) => [{ ...user, name: 'Robert' }], HOUR, []],
      ["req.user's JSON", (user) => [user.toJSON()], HOUR, []],
      ['new methods', (user) => [user, { methods: ['hwk'] }], HOUR, ['hwk']],
      ["a provider's amr claim", () => [{ id: 2, claims: { amr: ['pwd', 'mfa'] } }], HOUR, ['pwd', 'mfa']],
      [
        'the old time and methods',
        (user) => [user, { signedInAt: user.signedInAt, methods: user.claimValues('amr') }],
        0,
        ['pwd', 'otp'],
      ],
      ['a time in the future', (user) => [user, { signedInAt: new Date(Date.now() + HOUR) }], HOUR, []],
    ])('with %s has only the time and methods that it states', async (_what, again, later, amr) => {
      const advance = clock();
      const start = Date.now();
      const made = await site({ ttlSeconds: 36_000 }, { again });
      const first = await made.cookie(USERS.Bob, { methods: ['pwd', 'otp'] });
      advance(3600);
      const res = await made.again(first);
      const expected = { signedInAt: start + later, expiresAt: start + 11 * HOUR, amr };
      expect([JSON.parse(res.text), await made.about(cookiesFrom(res))]).toEqual([expected, expected]);
    });
  });

  test("an amr claim of the app's own outlasts signIn(req, res, req.user), like any claim", async () => {
    const { cookie, again } = await site({}, { again: (user) => [user] });
    expect(JSON.parse((await again(await cookie({ id: 2, claims: { amr: 'mfa' } }))).text).amr).toEqual([
      'mfa',
    ]);
  });

  test('a cookie or record from before step-up shows when its user signed in, and no methods', async () => {
    const now = jest.spyOn(Date, 'now');
    const store = new MemoryStore();
    await promisify(store.set).call(store, format1.stored.id, format1.stored.record);
    for (const [{ cookie }, options] of [
      [format1.whole, {}],
      [format1.stored, { store }],
    ]) {
      const { status } = await site({ keys: [format1.key], ...options });
      now.mockReturnValue(format1.madeAt);
      expect([await status(cookie, '/recent'), await status(cookie, '/otp')]).toEqual([200, 401]);
      now.mockReturnValue(format1.madeAt + 301_000);
      expect([await status(cookie, '/recent'), await status(cookie)]).toEqual([401, 200]);
    }
  });

  test('a cookie of format 1 with methods and a lifetime opens whole', async () => {
    const { key, madeAt, cookie } = withMethods;
    jest.spyOn(Date, 'now').mockReturnValue(madeAt + 400_000);
    const { about } = await site({ keys: [key], validate: ({ id }) => ({ id }) });
    expect(await about(cookie)).toEqual({
      signedInAt: madeAt,
      expiresAt: madeAt + 1_000_000,
      amr: ['pwd', 'otp'],
    });
  });
});
