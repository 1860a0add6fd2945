const { allowAnonymous, authorize, cookieScheme } = require('express-policy-auth');
const { cookieSite } = require('../support/cookie-site');
const { form } = require('../support/http');
const { admin, KEY, nobody, onEachExpress, say } = require('../support/kit');

onEachExpress(({ express }) => {
  test.each([
    [{}, 302],
    [{ accept: '*/*' }, 302],
    [{ accept: 'text/html,*/*;q=0.8', 'sec-fetch-mode': 'cors' }, 302],
    [{ accept: 'application/json, text/html' }, 302],
    [{ accept: 'text/plain, application/json;q=0.1' }, 302],
    [{ 'sec-fetch-mode': 'navigate' }, 302],
    [{ accept: 'text/html', 'x-requested-with': 'XMLHttpRequest' }, 401],
    [{ accept: 'application/json, text/plain, */*' }, 401],
    [{ accept: 'application/vnd.api+json' }, 401],
    [{ accept: '*/*', 'sec-fetch-mode': 'cors' }, 401],
    [{ accept: 'text/html', 'hx-request': 'true' }, 401],
    [{ accept: '*/*', 'user-agent': 'Mozilla/5.0' }, 401],
    [{ accept: '*/*', origin: 'http://app.example' }, 401],
    [{ accept: 'text/html', 'user-agent': 'Mozilla/5.0' }, 302],
    [{ accept: '*/*', 'user-agent': 'curl/8' }, 302],
  ])('a request with %j gets %d', async (headers, status) => {
    const { call, cookie } = await cookieSite(express, { accessDeniedPath: '/403' });
    const denied = await call('/admin', { headers: { ...headers, cookie: await cookie() } });
    expect([(await call('/me', { headers })).status, denied.status]).toEqual([
      status,
      status === 401 ? 403 : 302,
    ]);
  });

  test.each([
    ['GET', 302],
    ['HEAD', 302],
    ['POST', 302],
    ['PUT', 303],
    ['PATCH', 303],
    ['DELETE', 303],
  ])('a %s is sent to the login or denied page with a %d', async (method, status) => {
    const routes = (app) => app.all('/post', admin(), say('done'));
    const { call, cookie } = await cookieSite(express, { accessDeniedPath: '/403' }, { routes });
    const denied = await call('/post', { method, headers: { cookie: await cookie() } });
    expect([(await call('/post', { method })).status, denied.status]).toEqual([status, status]);
  });

  test("a script's 401 has a challenge that opens no prompt, and no Location", async () => {
    const { status, headers } = await (await cookieSite(express)).get('');
    expect([status, headers['www-authenticate'], headers.location]).toEqual([401, 'Cookie', undefined]);
  });

  test('redirect: false gives pages 401 and 403, at the login path too', async () => {
    const { call, cookie } = await cookieSite(express, { redirect: false, accessDeniedPath: '/403' });
    const headers = { accept: 'text/html' };
    const denied = await call('/admin', { headers: { ...headers, cookie: await cookie() } });
    const replies = [await call('/me', { headers }), await call('/signin', { headers }), denied];
    expect(replies.map(({ status }) => status)).toEqual([401, 401, 403]);
  });

  test('redirect may be decided for each request', async () => {
    const { call } = await cookieSite(express, { redirect: (req) => !req.originalUrl.startsWith('/api/') });
    await call.expect(['/api/orders', nobody, 401], ['/orders', nobody, 302]);
  });

  test('an async redirect function is a mistake', async () => {
    const { call } = await cookieSite(express, { redirect: () => Promise.reject(new Error('late')) });
    await call.expect(['/me', nobody, 500, 'ERR_AUTH_INVALID_OPTION']);
  });

  describe('auth.challenge', () => {
    async function answerWith(options) {
      const schemes = {
        users: cookieScheme({ keys: [KEY] }),
        staff: cookieScheme({ keys: [KEY], loginPath: '/staff' }),
      };
      const routes = (app, auth) =>
        app.get(
          '/ask',
          allowAnonymous(),
          options ? (req, res) => void auth.challenge(req, res, options) : auth.challenge,
        );
      const { call } = await cookieSite(
        express,
        {},
        { authOptions: { schemes, defaultScheme: 'users' }, routes },
      );
      const res = await call('/ask');
      return res.headers.location ?? res.text;
    }

    test.each([
      [{ returnUrl: '/cart?step=2' }, '/signin?returnUrl=%2Fcart%3Fstep%3D2'],
      [{ returnUrl: '//elsewhere.example' }, '/signin?returnUrl=%2F'],
      [{ scheme: 'staff' }, '/staff?returnUrl=%2Fask'],
      [{ scheme: 'nope' }, 'ERR_AUTH_UNKNOWN_SCHEME'],
      [{ returnUrl: ['/a'] }, 'ERR_AUTH_INVALID_OPTION'],
      [{ returnTo: '/a' }, 'ERR_AUTH_INVALID_OPTION'],
    ])('with %j gives %s', async (options, answer) => expect(await answerWith(options)).toBe(answer));

    test("may be a route's handler", async () => expect(await answerWith()).toBe('/signin?returnUrl=%2Fask'));
  });

  test('the return URL keeps mount path, path and query, and comes back whole', async () => {
    const routes = (app, auth) =>
      app
        .use('/shop', express.Router().get('/:item', say('item')))
        .all('/login', allowAnonymous(), express.urlencoded({ extended: true }), (req, res) =>
          res.send(auth.returnUrl(req)),
        );
    const { call } = await cookieSite(express, { loginPath: '/login?lang=en' }, { routes });
    const url = '/shop/a%20b?x=1&y=%2F+z';
    const { location } = (await call(url)).headers;
    expect([location, (await call(location)).text]).toEqual([
      `/login?lang=en&returnUrl=${encodeURIComponent(url)}`,
      url,
    ]);
    expect((await call('/login', form({ returnUrl: url }))).text).toBe(url);
    for (const far of ['//evil.example/x', `/shop/a?${'='.repeat(5000)}`])
      expect((await call(far)).headers.location).toBe('/login?lang=en&returnUrl=%2F');

    const offSite = [
      '',
      'shop',
      '//evil.example',
      '/\\evil.example',
      '\\\\evil.example',
      '/\t/evil.example',
      '/\n/evil.example',
      '/a\r\nb',
      '/.//evil.example',
      '/a/..//evil.example',
      'https://evil.example',
      'javascript:alert(1)',
      ' /x',
    ];
    for (const returnUrl of offSite) {
      expect([
        (await call(`/login?${new URLSearchParams({ returnUrl })}`)).text,
        (await call('/login', form({ returnUrl }))).text,
      ]).toEqual(['/', '/']);
    }
    for (const repeated of ['returnUrl=/a&returnUrl=/b', 'returnUrl[]=/a']) {
      expect([(await call(`/login?${repeated}`)).text, (await call('/login', form(repeated))).text]).toEqual([
        '/',
        '/',
      ]);
    }
  });

  test('login and denied paths never loop', async () => {
    const { call, cookie } = await cookieSite(
      express,
      { loginPath: '/login', accessDeniedPath: '/403' },
      { routes: (app) => app.get('/403', admin(), say('denied')) },
    );
    expect(await call('/LOGIN/?returnUrl=%2Fme')).toMatchObject({ status: 500, text: 'ERR_AUTH_LOGIN_LOOP' });
    expect((await call('/403', { headers: { cookie: await cookie() } })).status).toBe(403);
    expect([
      (await call('/me?returnUrl=/login')).status,
      (await call('/login', { method: 'DELETE' })).status,
    ]).toEqual([302, 303]);
    const plain = await cookieSite(express, { loginPath: 'https://login.example/me' });
    expect([
      (await plain.call('/me')).status,
      (await plain.call('/admin', { headers: { cookie: await cookie() } })).status,
    ]).toEqual([302, 403]);
  });

  test('nor do two login pages that each need the other', async () => {
    const schemes = {
      a: cookieScheme({ keys: [KEY], loginPath: '/a' }),
      b: cookieScheme({ keys: [KEY], loginPath: '/b' }),
    };
    const routes = (app) =>
      app.get('/a', authorize({ schemes: 'b' }), say('a')).get('/b', authorize({ schemes: 'a' }), say('b'));
    const { call } = await cookieSite(express, {}, { authOptions: { schemes, defaultScheme: 'a' }, routes });
    let res = await call('/me');
    for (let hops = 0; hops < 6 && res.status === 302; hops++) res = await call(res.headers.location);
    expect(res.text).toBe('ERR_AUTH_LOGIN_LOOP');
  });
});
