const { allowAnonymous, authorize, cookieScheme } = require('express-policy-auth');
const { cookieSite } = require('../support/cookie-site');
const { form } = require('../support/http');
const { admin, KEY, onEachExpress, say } = require('../support/kit');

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
  ])('a request with %j gets %d', async (headers, status) => {
    const { call, cookie } = await cookieSite(express, { accessDeniedPath: '/403' });
    const denied = await call('/admin', { headers: { ...headers, cookie: await cookie() } });
    expect([(await call('/me', { headers })).status, denied.status]).toEqual([
      status,
      status === 401 ? 403 : 302,
    ]);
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
