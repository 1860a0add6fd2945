const { Readable } = require('node:stream');
const {
  allowAnonymous,
  authorize,
  cookieScheme,
  InvalidCredentialsError,
  jwtBearerScheme,
  policy,
} = require('express-policy-auth');
const { cookiesFrom, serve } = require('../support/http');
const {
  admin,
  folder,
  handle,
  headerScheme,
  KEY,
  nobody,
  onEachExpress,
  say,
  showCode,
  USERS,
  whoAmI,
} = require('../support/kit');
const { CLAIMS, hmacToken } = require('../support/tokens');

const JSON_ONLY = { accept: 'application/json' };

onEachExpress(({ express, guarded }) => {
  test('the default answers are RFC 9457 problems with no reasons', async () => {
    const call = await serve(guarded().app.get('/', admin(), say('ok')));
    for (const [as, status, title] of [
      [nobody, 401, 'Unauthorized'],
      ['Bob', 403, 'Forbidden'],
    ]) {
      const res = await call('/', { as });
      expect([res.status, res.headers['content-type'], JSON.parse(res.text)]).toEqual([
        status,
        'application/problem+json',
        { type: 'about:blank', title, status },
      ]);
    }
  });

  test('onDenied gets the reasons, and may answer now, later or not at all', async () => {
    const decisions = [];
    const answers = {
      '/now': (res) => res.status(404).send('hidden'),
      '/later': (res) => new Promise(setImmediate).then(() => res.status(402).send('pay')),
      '/view': (res) => void res.status(403).render('denied.txt'),
      '/file': (res) => void res.status(403).sendFile('denied.txt', { root: views }),
      '/stream': (res) => void Readable.from(['streamed']).pipe(res.status(403)),
      '/silent': (res) => res.set('x-noted', 'yes'),
    };
    const views = folder({ 'denied.txt': 'from a file' });
    const { app } = guarded({
      onDenied: (decision, req, res) => (decisions.push(decision), answers[req.path](res)),
    });
    app.set('views', views).engine('txt', (_file, _options, done) => setTimeout(done, 5, null, 'rendered'));
    await (
      await serve(app.get('/:how', admin(), say('ok')))
    ).expect(
      ['/now', 'Bob', 404, 'hidden'],
      ['/later', nobody, 402, 'pay'],
      ['/view', 'Bob', 403, 'rendered'],
      ['/file', 'Bob', 403, 'from a file'],
      ['/stream', 'Bob', 403, 'streamed'],
      ['/silent', 'Bob', 403],
      ['/now', 'Alice', 200],
    );
    expect(decisions.map(({ outcome }) => outcome)).toEqual([
      'forbid',
      'challenge',
      'forbid',
      'forbid',
      'forbid',
      'forbid',
    ]);
    expect(decisions[0]).toMatchObject({
      succeeded: false,
      reasons: ['requires role Administrator'],
      user: { name: 'Bob' },
      endpoint: { path: '/:how' },
    });
  });

  describe('the challenge of one scheme among several', () => {
    async function answerTo(challenge, second = { authenticate() {}, challenge() {} }) {
      const early = express().use(
        (_req, res, next) => (res.cookie('early', '1').set('Cache-Control', 'public'), next()),
      );
      const { app } = guarded({ schemes: { own: { authenticate() {}, challenge }, second } }, early);
      return (await serve(app.get('/', authorize({ schemes: 'second, own' }), say('ok'))))('/');
    }

    test.each([
      [300, '/sso', 300],
      [399, '/sso', 399],
      [200, '/sso', 401],
      [400, '/sso', 401],
      [302, undefined, 401],
    ])('%i with the location %s gives %i', async (status, location, expected) => {
      const res = await answerTo((_req, res) =>
        res.writeHead(status, 'Go on', location && { location }).end(),
      );
      expect([res.status, res.headers['www-authenticate']]).toEqual([
        expected,
        expected === 401 ? 'Custom' : undefined,
      ]);
    });

    test('counts once it has ended, however late', async () => {
      const redirect = (res) => res.status(302).location('/sso');
      expect((await answerTo((_req, res) => void redirect(res))).status).toBe(401);
      expect(await answerTo((_req, res) => void Readable.from(['late']).pipe(redirect(res)))).toMatchObject({
        status: 302,
        text: 'late',
      });
    });

    test("adds to the app's cookies, and replaces its other headers", async () => {
      const { headers } = await answerTo((_req, res) =>
        res.cookie('state', '1').set('Cache-Control', 'no-store').redirect('/sso'),
      );
      expect([headers['set-cookie'], headers['cache-control']]).toEqual([
        ['early=1; Path=/', 'state=1; Path=/'],
        'no-store',
      ]);
    });

    test('is sent as it is where no other has one', async () => {
      expect(await answerTo((_req, res) => res.status(401).send('own'), { authenticate() {} })).toMatchObject(
        { status: 401, text: 'own' },
      );
    });
  });

  test("a handler answers through the endpoint's schemes", async () => {
    const other = {
      ...headerScheme('x-other'),
      challenge: (_req, res) => res.set('WWW-Authenticate', 'Other'),
      forbid: (_req, res) => res.status(403).send('by other'),
    };
    const broken = { authenticate() {}, challenge: () => Promise.reject(new Error('broken')) };
    const { app, auth } = guarded({ schemes: { other, broken }, defaultScheme: 'broken' });
    app.get('/broken', allowAnonymous(), (req, res) => void auth.challenge(req, res));
    const call = await serve(
      app
        .get('/:how', authorize({ schemes: 'other' }), allowAnonymous(), (req, res) =>
          auth[req.params.how](req, res),
        )
        .use(showCode),
    );
    expect(await call('/challenge')).toMatchObject({ status: 401, headers: { 'www-authenticate': 'Other' } });
    expect(await call('/forbid', { headers: { 'x-other': 'Bob' } })).toMatchObject({
      status: 403,
      text: 'by other',
    });
    await call.expect(['/forbid', nobody, 403], ['/broken', nobody, 500, 'broken']);
  });

  describe.each([
    ['listed', (list) => list],
    ['reversed', (list) => list.toReversed()],
  ])('with the schemes %s', (_order, arrange) => {
    test("the app's own schemes give one answer", async () => {
      const key = {
        authenticate(req) {
          if (req.headers.authorization?.startsWith('Key') || req.headers['x-key'])
            throw new InvalidCredentialsError();
        },
        challenge: (_req, res) => res.status(401).set('WWW-Authenticate', 'Key').json({ need: 'key' }),
      };
      const basic = {
        authenticate() {},
        challenge: (_req, res) => res.writeHead(401, { 'WWW-Authenticate': 'Basic realm="x"' }).end(),
      };
      const sso = {
        authenticate() {},
        challenge: async (_req, res) => res.cookie('state', '1').redirect('/sso'),
      };
      const { app } = guarded({ schemes: { key, basic, sso, plain: headerScheme('x-test') } });
      const call = await serve(
        app.get('/', authorize({ schemes: arrange(['key', 'basic', 'sso', 'plain']) }), say('ok')),
      );
      for (const headers of [{}, { 'x-key': 'bad' }, { authorization: 'Unknown x' }]) {
        const page = await call('/', { headers });
        expect(page).toMatchObject({
          status: 302,
          text: expect.stringContaining('/sso'),
          headers: { location: '/sso', 'set-cookie': ['state=1; Path=/'] },
        });
        expect(page.headers['www-authenticate']).toBeUndefined();
      }
      const script = await call('/', { headers: JSON_ONLY });
      expect([
        script.status,
        script.headers['www-authenticate'],
        script.headers.location,
        script.headers['set-cookie'],
      ]).toEqual([401, 'Basic realm="x", Key', undefined, undefined]);
      expect(await call('/', { headers: { authorization: 'Key bad' } })).toMatchObject({
        status: 401,
        text: '{"need":"key"}',
        headers: { 'www-authenticate': 'Key' },
      });
    });

    test('cookie and bearer give one answer', async () => {
      const schemes = {
        cookie: cookieScheme({ keys: [KEY], accessDeniedPath: '/403' }),
        bearer: jwtBearerScheme({ issuer: CLAIMS.iss, audience: CLAIMS.aud, key: KEY }),
      };
      const { app, auth } = guarded({ schemes, defaultScheme: 'bearer' });
      app.get(
        '/signin',
        allowAnonymous(),
        handle(async (req, res) => res.send(await auth.signIn(req, res, USERS.Bob))),
      );
      app
        .use(authorize({ schemes: arrange(['cookie', 'bearer']) }))
        .all('/me', whoAmI)
        .get('/write', authorize(policy().requireScope('write')), whoAmI);
      const call = await serve(app);
      const cookie = cookiesFrom(await call('/signin'));
      const authorization = `Bearer ${await hmacToken({ name: 'Bob' })}`;
      const bad = { authorization: 'Bearer bad' };
      const answer = async (url, headers, method) => {
        const res = await call(url, { headers, method });
        return [res.status, res.headers.location, res.headers['www-authenticate']].filter(Boolean).join(' ');
      };
      const lacksScope = '403 Bearer error="insufficient_scope", scope="write"';
      const cases = [
        ['/me', {}, '302 /signin?returnUrl=%2Fme'],
        ['/me', JSON_ONLY, '401 Bearer'],
        ['/me', { ...bad, accept: 'text/html' }, '401 Bearer error="invalid_token"'],
        ['/me', { cookie }, '200'],
        ['/me', { authorization }, '200'],
        ['/me', { ...bad, cookie }, '200'],
        ['/write', { cookie }, '302 /403?returnUrl=%2Fwrite'],
        ['/write', { ...bad, cookie, ...JSON_ONLY }, '403'],
        ['/write', { authorization }, lacksScope],
        ['/write', { authorization, cookie }, lacksScope],
        ['/me', { cookie, 'sec-fetch-site': 'cross-site' }, '403', 'POST'],
        ['/me', { authorization, 'sec-fetch-site': 'cross-site' }, '200', 'POST'],
      ];
      expect(
        await Promise.all(cases.map(([url, headers, , method]) => answer(url, headers, method))),
      ).toEqual(cases.map((item) => item[2]));
    });
  });
});
