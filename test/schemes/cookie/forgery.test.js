const createDebug = require('debug');
const { allowAnonymous } = require('express-policy-auth');
const { defer } = require('../../support/cleanup');
const { cookieSite } = require('../../support/cookie-site');
const { cookiesFrom } = require('../../support/http');
const { onEachExpress, USERS } = require('../../support/kit');

onEachExpress(({ express }) => {
  const trustedOrigins = ['https://Partner.example/'];
  const host = 'app.example:8443';

  test.each([
    [{}, 200],
    [{ 'sec-fetch-site': 'same-origin', origin: 'null' }, 200],
    [{ 'sec-fetch-site': 'none' }, 200],
    [{ 'sec-fetch-site': 'same-site' }, 403],
    [{ 'sec-fetch-site': 'cross-site', origin: `http://${host}` }, 403],
    [{ 'sec-fetch-site': 'cross-site', origin: 'https://partner.example' }, 200],
    [{ origin: 'https://partner.example' }, 200],
    [{ origin: 'https://partner.example.evil.example' }, 403],
    [{ origin: `http://${host}` }, 200],
    [{ origin: `https://${host}` }, 200],
    [{ origin: `ftp://${host}` }, 403],
    [{ origin: 'https://app.example' }, 403],
    [{ origin: 'https://app.example', host: 'APP.example:443' }, 200],
    [{ origin: 'null' }, 403],
    [{ origin: 'https://evil.example', 'x-forwarded-host': 'evil.example' }, 403],
  ])('an unsafe request with %j gets %d', async (headers, status) => {
    const { cookie, call } = await cookieSite(express, { trustedOrigins });
    const all = { cookie: await cookie(), host, ...headers };
    const methods = ['POST', 'DELETE', 'GET', 'HEAD', 'OPTIONS'];
    expect(
      await Promise.all(methods.map(async (method) => (await call('/me', { method, headers: all })).status)),
    ).toEqual([status, status, 200, 200, 200]);
  });

  test("behind a trusted proxy, the origin is the proxy's", async () => {
    const { cookie, call } = await cookieSite(express, {}, { before: (app) => app.set('trust proxy', 1) });
    const headers = {
      cookie: await cookie(),
      'x-forwarded-host': 'app.example, inner',
      'x-forwarded-proto': 'https',
    };
    const status = async (origin) =>
      (await call('/me', { method: 'POST', headers: { ...headers, origin } })).status;
    expect([await status('https://app.example'), await status('http://app.example')]).toEqual([200, 403]);
  });

  test('crossOrigin signs in a verified callback that is posted with Origin: null', async () => {
    const { signIn, get } = await cookieSite(express);
    const posted = { origin: 'null', 'sec-fetch-site': 'cross-site' };
    expect((await get(cookiesFrom(await signIn(USERS.Bob, { crossOrigin: true }, posted)))).text).toBe('Bob');
    expect((await signIn(USERS.Bob, { crossOrigin: false }, posted)).status).toBe(403);
  });

  describe('a refusal for origin', () => {
    const MENDS = /trustedOrigins.*trust proxy.*referrer policy/;
    const post = (origin) => ({ method: 'POST', headers: { origin } });

    test.each([
      ['null', 'cookie: the request hides its origin'],
      ['https://other.example', 'cookie: the request comes from another origin'],
    ])(
      'from %s names its cause and the mends in the decision, and not in the answer',
      async (origin, cause) => {
        const onDenied = jest.fn();
        const { call } = await cookieSite(express, {}, { authOptions: { onDenied } });
        expect((await call('/me', post(origin))).text).not.toContain('origin');
        const { reasons } = onDenied.mock.calls[0][0];
        expect(reasons).toEqual(['requires an authenticated user', expect.stringContaining(cause)]);
        expect(reasons[1]).toMatch(MENDS);
      },
    );

    test('is in the debug log, for an anonymous route too', async () => {
      const log = jest.spyOn(createDebug, 'log').mockImplementation(() => {});
      const before = createDebug.disable();
      createDebug.enable('express-policy-auth');
      defer(() => createDebug.enable(before));
      const { call } = await cookieSite(express);
      for (const url of ['/me', '/signout']) await call(url, post('null'));
      expect(log.mock.calls.map((args) => MENDS.test(args.join(' ')))).toEqual([true, true]);
    });

    test("is in signIn's error, which points to crossOrigin", async () => {
      const routes = (app, auth) =>
        app.post('/callback', allowAnonymous(), (req, res) =>
          auth.signIn(req, res, USERS.Bob).catch((error) => res.send(error.message)),
        );
      const { text } = await (await cookieSite(express, {}, { routes })).call('/callback', post('null'));
      expect([text, text]).toEqual([
        expect.stringMatching(MENDS),
        expect.stringContaining('crossOrigin: true'),
      ]);
    });
  });

  test('another origin cannot sign in or out', async () => {
    const { signIn, signOut, cookie } = await cookieSite(express, { trustedOrigins });
    const forged = { origin: 'https://evil.example' };
    for (const res of [await signIn(USERS.Bob, {}, forged), await signOut(await cookie(), forged)]) {
      expect([res.status, res.text, res.headers['set-cookie']]).toEqual([
        403,
        'ERR_AUTH_CROSS_ORIGIN',
        undefined,
      ]);
    }
    expect((await signIn(USERS.Bob, {}, { origin: 'https://partner.example' })).status).toBe(200);
  });
});
