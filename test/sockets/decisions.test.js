// Schemes, policies and hooks, on a socket's request.
const { subscribe, unsubscribe } = require('node:diagnostics_channel');
const session = require('express-session');
const {
  allowAnonymous,
  authorize,
  cookieScheme,
  jwtBearerScheme,
  passportSessionScheme,
  policy,
} = require('express-policy-auth');
const { actAs } = require('express-policy-auth/testing');
const { defer } = require('../support/cleanup');
const { cookiesFrom, send } = require('../support/http');
const { admin, handle, KEY, nobody, onEachExpress, say, USERS } = require('../support/kit');
const { newPassport } = require('../support/passport');
const { bearer, CLAIMS, hmacToken, now } = require('../support/tokens');
const { serveSockets } = require('./support');

const trustedOrigins = ['https://partner.example'];
const tokenScheme = (options) =>
  jwtBearerScheme({ issuer: CLAIMS.iss, audience: CLAIMS.aud, key: KEY, ...options });

onEachExpress(({ express, guarded, makeAuth }) => {
  const signIn = async ({ port }) => cookiesFrom(await send(port, '/login', { method: 'POST' }));

  async function withCookie(options) {
    const scheme = cookieScheme({ keys: [KEY], loginPath: '/login', trustedOrigins, ...options });
    const { app, auth } = guarded({ schemes: { cookie: scheme } });
    const login = (req, res) => auth.signIn(req, res, USERS.Bob).then(() => res.end());
    const site = await serveSockets({ app: app.post('/login', allowAnonymous(), handle(login)), auth });
    return { ...site, cookie: await signIn(site) };
  }

  async function withToken() {
    const schemes = { token: tokenScheme({ tokenFrom: { cookie: 'token' }, trustedOrigins }) };
    return {
      ...(await serveSockets(guarded({ schemes }))),
      cookie: `token=${await hmacToken({ name: 'Bob' })}`,
    };
  }

  async function withSession() {
    const passport = newPassport('passport');
    passport.serializeUser((user, done) => done(null, user));
    passport.deserializeUser((user, done) => done(null, user));
    const use = [session({ secret: KEY, resave: false, saveUninitialized: false }), passport.session()];
    const auth = makeAuth({
      schemes: { session: passportSessionScheme({ toUser: (user) => user, trustedOrigins }) },
    });
    const app = express().use(use, auth.authentication(), auth.authorization());
    app.post('/login', allowAnonymous(), (req, res) => req.login(USERS.Bob, () => res.end()));
    const site = await serveSockets({ app, auth }, { use });
    return { ...site, cookie: await signIn(site) };
  }

  describe.each([
    ['a sign-in cookie', () => withCookie()],
    ['a token cookie', withToken],
    ['a Passport session', withSession],
  ])('%s', (_what, start) => {
    test('counts from its own origin, a trusted one, and a client that is no browser', async () => {
      const { open, cookie, url } = await start();
      for (const origin of [{ origin: url }, { origin: trustedOrigins[0] }, {}])
        expect(await open('/live', { headers: { cookie, ...origin } })).toMatchObject({
          status: 101,
          text: 'Bob',
        });
    });

    test('does not count from another origin', async () => {
      const { open, cookie } = await start();
      expect(await open('/live', { headers: { cookie, origin: 'https://other.example' } })).toMatchObject({
        status: 403,
      });
    });

    test('that is missing is a 401, and no redirect', async () => {
      const { status, headers } = await (await start()).open('/live', { headers: { accept: 'text/html' } });
      expect([status, headers.location]).toEqual([401, undefined]);
    });
  });

  test('an outage of the session store is a 503', async () => {
    const store = Object.assign(new session.MemoryStore(), { get: (_id, done) => done(new Error('down')) });
    const { open, cookie } = await withCookie({ store });
    expect(await open('/live', { headers: { cookie } })).toMatchObject({ status: 503 });
  });

  test('a token of an old sign-in is asked to step up', async () => {
    const site = guarded({ schemes: { token: tokenScheme() } });
    site.app.use('/live', authorize(policy().requireRecentSignIn(300)));
    const { open } = await serveSockets(site);
    const since = async (seconds) => open('/live', bearer(await hmacToken({ auth_time: now() - seconds })));
    expect(await since(10)).toMatchObject({ status: 101 });
    expect(await since(1000)).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': expect.stringContaining('insufficient_user_authentication') },
    });
  });

  test("a marker's schemes take the place of the default one", async () => {
    const site = guarded();
    site.app.use('/live', authorize({ schemes: 'other' })).get(/.*/, say('shell'));
    const { open } = await serveSockets(site);
    expect(await open('/live', { as: 'Bob' })).toMatchObject({ status: 401 });
    expect(await open('/live', { headers: { 'x-other': 'Bob' } })).toMatchObject({
      status: 101,
      text: 'Bob',
    });
  });

  describe('a resource demand', () => {
    const owns = policy().requireAssertion(({ user, resource }) => resource.owner === user.name);
    const rooms = { 1: { owner: 'Bob' } };
    const marker = () => authorize({ policy: owns, resource: async (req) => rooms[req.params.id] });

    test.each([
      ['its route', (app) => app.get('/rooms/:id', marker(), say('page'))],
      [
        'a route beside a marker',
        (app) => app.use('/rooms', authorize()).get('/:kind/:id', marker(), say('page')),
      ],
    ])('on %s loads, and judges what it has loaded', async (_where, declare) => {
      const site = guarded();
      declare(site.app);
      const sockets = await serveSockets(site, {}, (req) => req.res.locals.resource.owner);
      await sockets.expect(
        ['/rooms/1', nobody, 401],
        ['/rooms/1', 'Alice', 403],
        ['/rooms/2', 'Bob', 404],
        ['/rooms/1', 'Bob', 101, 'Bob'],
      );
    });
  });

  test("a tenant comes from the marker's parameter", async () => {
    const tenantRoles = jest.fn(async (_user, tenant) => (tenant === 'acme' ? ['Editor'] : []));
    const site = guarded({ roles: { Editor: { permissions: ['post:write'] } }, tenantRoles });
    site.app
      .use('/orgs/:org/live', authorize({ permissions: 'post:write', tenant: 'org' }))
      .get(/.*/, say('shell'));
    const sockets = await serveSockets(site, {}, (req) => req.params.org);
    await sockets.expect(['/orgs/acme/live', 'Bob', 101, 'acme'], ['/orgs/other/live', 'Bob', 403]);
    expect(tenantRoles).toHaveBeenCalledTimes(2);
  });

  test('a policy that throws is a 500', async () => {
    const fallbackPolicy = policy().requireAssertion(() => Promise.reject(new Error('down')));
    await (await serveSockets(guarded({ fallbackPolicy }))).expect(['/live', 'Bob', 500]);
  });

  test('actAs opens a socket', async () => {
    const site = guarded();
    const { open } = await serveSockets(site);
    expect(await open('/live', { headers: actAs(site.auth, { name: 'Eve' }) })).toMatchObject({
      text: 'Eve',
    });
  });

  test('fallbackReportOnly lets through and reports what only the fallback would refuse', async () => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const site = guarded({ fallbackReportOnly: true });
    site.app.use('/admin', admin());
    await (
      await serveSockets(site)
    ).expect(['/live', nobody, 101], ['/live', nobody, 101], ['/admin', nobody, 401]);
    expect(warn).toHaveBeenCalledTimes(1);
  });

  test("onDenied answers with Express's own methods", async () => {
    const onDenied = ({ outcome }, req, res) => res.status(401).json({ outcome, path: req.path });
    const sockets = await serveSockets(guarded({ onDenied }));
    await sockets.expect(['/live', nobody, 401, '{"outcome":"challenge","path":"/live"}']);
  });

  test('a redirect by onDenied is a 401', async () => {
    const onDenied = (_decision, req, res, next) =>
      setImmediate(() => (req.user ? next() : res.redirect('/login')));
    await (await serveSockets(guarded({ onDenied }))).expect(['/live', nobody, 401]);
  });

  test('the decision is published, and the raw request can be asked about', async () => {
    const published = [];
    const note = ({ outcome, endpoint }) => published.push([outcome, endpoint.path]);
    subscribe('express-policy-auth:decision', note);
    defer(() => unsubscribe('express-policy-auth:decision', note));
    const { app, auth } = guarded();
    const inRoom = policy().requireAssertion(({ params }) => params.id === '7');
    const sockets = await serveSockets({ app: app.use('/rooms/:id', admin()), auth }, {}, (req) =>
      String([req.user.name, auth.explain(req).outcome, auth.can(req, inRoom)]),
    );
    await sockets.expect(['/rooms/7', 'Bob', 403], ['/rooms/7', 'Alice', 101, 'Alice,allow,true']);
    expect(published).toEqual([
      ['forbid', '/rooms/:id'],
      ['allow', '/rooms/:id'],
    ]);
  });
});
