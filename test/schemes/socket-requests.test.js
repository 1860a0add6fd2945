// How the schemes treat a socket's request, which is a GET that a page on any origin can start.
const session = require('express-session');
const { passportSessionScheme } = require('express-policy-auth');
const { cookieSite } = require('../support/cookie-site');
const { cookiesFrom } = require('../support/http');
const { clock, KEY, onEachExpress } = require('../support/kit');
const { newPassport } = require('../support/passport');

const trustedOrigins = ['https://partner.example'];
const host = 'app.example';
const guardSockets = (app, auth) => {
  const guard = auth.guardRequests(app);
  app.use((req, res, next) => (req.query.EIO ? guard(req, res, next) : next()));
};

onEachExpress(({ express }) => {
  async function withCookie(options, authOptions) {
    const site = await cookieSite(
      express,
      { trustedOrigins, ...options },
      { before: guardSockets, authOptions },
    );
    return { ...site, cookie: await site.cookie() };
  }

  async function withSession() {
    const passport = newPassport('passport');
    passport.serializeUser((user, done) => done(null, user));
    passport.deserializeUser((user, done) => done(null, user));
    const before = (app, auth) => {
      app
        .use(session({ secret: KEY, resave: false, saveUninitialized: false }), passport.session())
        .get('/login', (req, res) => req.login({ name: 'Bob' }, () => res.end()));
      guardSockets(app, auth);
    };
    const schemes = { session: passportSessionScheme({ toUser: (user) => user, trustedOrigins }) };
    const site = await cookieSite(express, {}, { before, authOptions: { schemes } });
    return { ...site, cookie: cookiesFrom(await site.call('/login')) };
  }

  describe.each([
    ['a cookie', () => withCookie()],
    ['a Passport session', withSession],
  ])('%s', (_what, start) => {
    test.each([
      [{}, '', 200],
      [{ origin: `http://${host}` }, '', 200],
      [{ origin: 'https://partner.example' }, '', 200],
      [{ origin: 'https://other.example' }, '', 403],
      [{ origin: 'null' }, '', 403],
      [{ 'sec-fetch-site': 'same-site' }, '', 403],
      [{}, '&j=0', 403],
    ])('on a socket with %j%s gives %d, and counts for an ordinary GET', async (headers, query, expected) => {
      const { status, cookie } = await start();
      const all = { host, ...headers };
      expect([await status(cookie, `/me?EIO=4${query}`, all), await status(cookie, '/me', all)]).toEqual([
        expected,
        200,
      ]);
    });

    test('that is missing is a 401 on a socket that accepts pages', async () => {
      expect(await (await start()).status('', '/me?EIO=4', { accept: 'text/html' })).toBe(401);
    });
  });

  test('a socket renews no cookie', async () => {
    const advance = clock();
    const { get, cookie } = await withCookie({ ttlSeconds: 100 });
    advance(60);
    const res = await get(cookie, '/me?EIO=4');
    expect([res.status, cookiesFrom(res)]).toEqual([200, '']);
  });

  test('a redirect by onDenied is a 401 or 403 on a socket', async () => {
    const { get, cookie } = await withCookie(
      {},
      { onDenied: (_decision, _req, res) => res.redirect('/login') },
    );
    const replies = [await get('', '/admin?EIO=4'), await get(cookie, '/admin?EIO=4')];
    expect(replies.map(({ status, headers }) => [status, headers.location])).toEqual([
      [401, undefined],
      [403, undefined],
    ]);
  });
});
