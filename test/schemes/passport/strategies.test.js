const session = require('express-session');
const passport = require('passport');
const { BasicStrategy } = require('passport-http');
const BearerStrategy = require('passport-http-bearer');
const { ExtractJwt, Strategy: JwtStrategy } = require('passport-jwt');
const LocalStrategy = require('passport-local');
const OAuth2Strategy = require('passport-oauth2');
const {
  allowAnonymous,
  authorize,
  passportScheme,
  passportSessionScheme,
  policy,
} = require('express-policy-auth');
const { cookiesFrom, form, serve } = require('../../support/http');
const { admin, handle, KEY, onEachExpress, showCode, whoAmI, withCode } = require('../../support/kit');
const { newPassport, PASSPORTS } = require('../../support/passport');
const { bearer, hmacToken } = require('../../support/tokens');

const toUser = (record) =>
  record.login === 'blocked'
    ? undefined
    : { name: record.login, roles: record.login === 'root' ? ['Administrator'] : [] };

/** Answers after a while that depends on the login, so that requests overtake each other. */
function lookUp(login, done) {
  if (login === 'outage') return done(new Error('database down'));
  setTimeout(
    () => (login === 'bad' ? done(null, false, 'Unknown\r\nX-Injected: ünï') : done(null, { login })),
    login.length % 5,
  );
}

const STRATEGIES = {
  bearer: [
    () => new BearerStrategy(lookUp),
    async (login) => `Bearer ${login}`,
    'Bearer realm="Users"',
    /^Bearer realm="Users", error="invalid_token", error_description="Unknown\?\?X/,
  ],
  basic: [
    () => new BasicStrategy((login, _password, done) => lookUp(login, done)),
    async (login) => `Basic ${btoa(`${login}:x`)}`,
    'Basic realm="Users"',
    /^Basic realm="Users"$/,
  ],
  jwt: [
    () =>
      new JwtStrategy(
        { secretOrKey: KEY, jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken() },
        ({ sub }, done) => (sub === 'bad' ? done(null, false) : lookUp(sub, done)),
      ),
    async (sub) => `Bearer ${await hmacToken({ sub })}`,
    'Bearer',
    /^Bearer error="invalid_token"$/,
  ],
};

test.each([
  () => passportScheme('bearer'),
  () => passportScheme('bearer', {}),
  () => passportScheme(BearerStrategy, { toUser }),
  () => passportScheme('bearer', { toUser, passport: {} }),
  () => passportScheme('bearer', { toUser, options: 'x' }),
  () => passportSessionScheme({}),
  () => passportSessionScheme({ toUser, trustedOrigins: ['null'] }),
])('a wrong set-up throws where it is written (%#)', (write) =>
  expect(write).toThrow(withCode('ERR_AUTH_INVALID_OPTION')),
);

onEachExpress(({ express, guarded }) => {
  const site = (schemes) => {
    const { app } = guarded({ schemes, defaultScheme: Object.keys(schemes)[0] });
    app.get('/open', allowAnonymous(), whoAmI).use(authorize({ schemes: Object.keys(schemes) }));
    return serve(app.get('/', whoAmI).get('/admin', admin(), whoAmI).use(showCode));
  };

  test.each(Object.entries(STRATEGIES))(
    'the %s strategy',
    async (_name, [make, headerFor, challenge, rejection]) => {
      const call = await site({ it: passportScheme(make(), { toUser }) });
      const as = async (login, url = '/') =>
        call(url, { headers: { authorization: await headerFor(login) } });
      expect(await call('/')).toMatchObject({ status: 401, headers: { 'www-authenticate': challenge } });
      expect(await as('bad')).toMatchObject({
        status: 401,
        headers: { 'www-authenticate': expect.stringMatching(rejection) },
      });
      expect(await as('outage')).toMatchObject({ status: 500, text: 'database down' });
      const others = [
        as('root', '/admin'),
        as('ann', '/admin'),
        as('blocked'),
        as('outage', '/open'),
        call('/', { headers: { authorization: challenge.split(' ')[0] } }),
      ];
      expect((await Promise.all(others)).map(({ status }) => status)).toEqual([200, 403, 401, 200, 401]);
      const logins = Array.from({ length: 40 }, (_, n) => 'u'.repeat(n + 1));
      expect((await Promise.all(logins.map((login) => as(login)))).map(({ text }) => text)).toEqual(logins);
    },
  );

  test('of two strategies, the one whose header was rejected answers', async () => {
    const call = await site({
      bearer: passportScheme(STRATEGIES.bearer[0](), { toUser }),
      basic: passportScheme(STRATEGIES.basic[0](), { toUser }),
    });
    expect((await call('/')).headers['www-authenticate']).toBe('Basic realm="Users", Bearer realm="Users"');
    expect(
      (await call('/', { headers: { authorization: `Basic ${btoa('bad:x')}` } })).headers['www-authenticate'],
    ).toBe('Basic realm="Users"');
  });

  test('a strategy may be named, even before it is registered', async () => {
    for (const instance of [undefined, ...PASSPORTS.map(newPassport)]) {
      const call = await site({ it: passportScheme('late', { toUser, passport: instance }) });
      expect((await call('/', bearer('ann'))).text).toBe('ERR_AUTH_INVALID_OPTION');
      (instance ?? passport).use('late', new BearerStrategy(lookUp));
      expect((await call('/', bearer('ann'))).text).toBe('ann');
      passport.unuse('late');
    }
  });

  test('a strategy gets its options, may pass, and may not redirect', async () => {
    const own = {
      async authenticate(req, options) {
        if (req.query.reject) throw undefined;
        if (req.query.as) this.success({ login: options.prefix + req.query.as });
        else this.pass();
      },
    };
    const call = await site({ own: passportScheme(own, { toUser, options: { prefix: 'x-' } }) });
    await call.expect(
      ['/?as=ann', undefined, 200, 'x-ann'],
      ['/', undefined, 401],
      ['/?reject=1', undefined, 500],
    );
    const oauth = new OAuth2Strategy(
      { authorizationURL: `${call.url}/a`, tokenURL: `${call.url}/t`, clientID: 'id' },
      () => {},
    );
    await (
      await site({ oauth: passportScheme(oauth, { toUser }) })
    ).expect(['/', undefined, 500, 'ERR_AUTH_INVALID_OPTION']);
  });

  describe.each(PASSPORTS)('an existing session app on %s', (version) => {
    async function existing(options, order = (sessions, ours) => [sessions, ours], settings = {}) {
      const instance = newPassport(version).use(
        new LocalStrategy((login, _password, done) => done(null, { login })),
      );
      instance.serializeUser((record, done) => done(null, record.login));
      instance.deserializeUser((login, done) => done(null, login !== 'deleted' && { login }));
      const { auth } = guarded({
        schemes: {
          session: passportSessionScheme({
            toUser,
            loginPath: '/login',
            accessDeniedPath: '/403',
            ...settings,
          }),
          none: { authenticate() {} },
        },
        defaultScheme: 'session',
        ...options,
      });
      const sessions = [
        session({ secret: KEY, resave: false, saveUninitialized: false, cookie: { maxAge: 60_000 } }),
        // Later versions need no initialize().
        [...(version === 'passport04' ? [instance.initialize()] : []), instance.session()],
      ];
      const app = express().use(order(sessions, [auth.authentication(), auth.authorization()]));
      app.post(
        '/login',
        allowAnonymous(),
        express.urlencoded({ extended: false }),
        instance.authenticate('local', { successRedirect: '/' }),
      );
      app.post(
        '/logout',
        allowAnonymous(),
        handle(async (req, res) => res.send(await auth.signOut(req, res))),
      );
      app.get('/admin', authorize({ roles: 'Administrator', schemes: 'session' }), (req, res) =>
        res.json([req.user.login, auth.user(req).name, req.isAuthenticated()]),
      );
      app.get('/expiry', (req, res) => res.json([auth.user(req).expiresAt, req.session.cookie.expires]));
      app.get('/recent', authorize(policy().requireRecentSignIn(60)), whoAmI);
      app.get('/api', authorize({ schemes: 'session' }), (req, res) =>
        res.json([req.user, auth.user(req).name]),
      );
      const call = await serve(app.use(showCode));
      const logIn = async (username) => ({
        headers: { cookie: cookiesFrom(await call('/login', form({ username, password: 'x' }))) },
      });
      return { call, logIn };
    }

    test('adopts policies with its login untouched', async () => {
      const { call, logIn } = await existing({ userProperty: 'principal' });
      const root = await logIn('root');
      expect((await call('/admin', root)).text).toBe('["root","root",true]');
      const targets = [
        await call('/admin'),
        await call('/admin', await logIn('ann')),
        await call('/admin', await logIn('deleted')),
        await call('/admin', await logIn('blocked')),
      ];
      expect(targets.map(({ headers }) => headers.location.split('?')[0])).toEqual([
        '/login',
        '/403',
        '/login',
        '/login',
      ]);
      await call('/logout', { ...root, method: 'POST' });
      expect((await call('/admin', root)).status).toBe(302);
    });

    test.each(['session', 'none'])(
      'may give req.user over, with %s as the default scheme',
      async (defaultScheme) => {
        const { call, logIn } = await existing({ defaultScheme });
        expect((await call('/admin', await logIn('root'))).text).toBe('[null,"root",true]');
      },
    );

    test('takes basePath and redirect', async () => {
      const { call } = await existing({}, undefined, {
        basePath: '/shop',
        redirect: (req) => req.path !== '/api',
      });
      expect((await call('/admin')).headers.location).toBe('/shop/login?returnUrl=%2Fshop%2Fadmin');
      expect(await call('/api')).toMatchObject({ status: 401, headers: { 'www-authenticate': 'Cookie' } });
    });

    test("gives the user the session's expiry", async () => {
      const { call, logIn } = await existing();
      const [expiresAt, expires] = JSON.parse((await call('/expiry', await logIn('ann'))).text);
      expect([expiresAt, typeof expires]).toEqual([expires, 'string']);
    });

    test('asks for step-up unless toUser knows when the user signed in', async () => {
      const timed = ({ login }) => ({
        name: login,
        claims: { auth_time: login === 'ann' ? Date.now() / 1000 : undefined },
      });
      const { call, logIn } = await existing({}, undefined, { toUser: timed, stepUpPath: '/confirm' });
      expect((await call('/recent', await logIn('ann'))).text).toBe('ann');
      expect((await call('/recent', await logIn('root'))).headers.location).toBe(
        '/confirm?returnUrl=%2Frecent',
      );
    });

    test('keeps its own record where the default scheme is a strategy that knows somebody else', async () => {
      const schemes = {
        session: passportSessionScheme({ toUser }),
        token: passportScheme(new BearerStrategy(lookUp), { toUser }),
      };
      const { call, logIn } = await existing({ schemes, defaultScheme: 'token', userProperty: 'principal' });
      const headers = { ...(await logIn('ann')).headers, ...bearer('root').headers };
      expect(JSON.parse((await call('/api', { headers })).text)).toEqual([{ login: 'ann' }, 'ann']);
    });

    test('is not fooled by a req.user that no session holds, and is told of a wrong order', async () => {
      const stray = await existing({}, (sessions, ours) => [
        sessions,
        (req, _res, next) => ((req.user = { login: 'root' }), next()),
        ours,
      ]);
      expect((await stray.call('/admin')).status).toBe(302);
      for (const order of [
        (sessions, ours) => [ours, sessions],
        ([store, restore], ours) => [store, newPassport(version).initialize(), ours, restore],
      ]) {
        const { call, logIn } = await existing({}, order);
        expect((await call('/admin', await logIn('root'))).text).toBe('ERR_AUTH_MIDDLEWARE_ORDER');
      }
    });
  });
});
