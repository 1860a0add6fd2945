const BearerStrategy = require('passport-http-bearer');
const { ExtractJwt, Strategy: JwtStrategy } = require('passport-jwt');
const { allowAnonymous, authorize, cookieScheme, passportScheme, policy } = require('express-policy-auth');
const { serve } = require('../../support/http');
const { admin, KEY, onEachExpress, say } = require('../../support/kit');
const { bearer, hmacToken } = require('../../support/tokens');

const toUser = (record) => record;
const failing = (...args) => ({
  name: 'own',
  authenticate() {
    this.fail(...args);
  },
});
const jwtStrategy = (verify) =>
  new JwtStrategy({ secretOrKey: KEY, jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken() }, verify);

onEachExpress(({ guarded }) => {
  async function site(strategy, others = {}) {
    const schemes = { ...others, it: passportScheme(strategy, { toUser }) };
    const { app } = guarded({ schemes, defaultScheme: 'it' });
    app.get('/open', allowAnonymous(), say('open')).use(authorize({ schemes: Object.keys(schemes) }));
    app.get('/', say('ok')).get('/admin', admin(), say('ok'));
    app.get('/write', authorize(policy().requireScope('read').requireScope('write')), say('ok'));
    app.get('/recent', authorize(policy().requireRecentSignIn(300).requireAcr('gold')), say('ok'));
    const call = await serve(
      app.use((error, _req, res, next) =>
        res.headersSent ? next(error) : res.status(500).send(error.message),
      ),
    );
    const answer = async (...args) => {
      const { status, headers } = await call(...args);
      return [status, headers['www-authenticate']].join(' ').trim();
    };
    return { call, answer };
  }

  test.each([
    [[429], '429'],
    [['Too many attempts', 429], '429'],
    [[{ message: 'Locked' }, 403], '403'],
    [[{ message: 'Missing credentials' }, 400], '400'],
    [[200], '401 Custom'],
    [['Unauthorized'], '401 Custom'],
    [['Token expired'], '401 Custom'],
    [['ApiKey'], '401 ApiKey'],
    [['Own'], '401 Own'],
    [['Negotiate YWJj=='], '401 Negotiate YWJj=='],
    [['Signature realm="a \\"b\\"", headers=date', 401], '401 Signature realm="a \\"b\\"", headers=date'],
  ])('a strategy that fails with %j gives %s', async (args, expected) => {
    const { answer } = await site(failing(...args));
    expect([await answer('/'), await answer('/open')]).toEqual([expected, '200']);
  });

  test.each([
    [429, '429'],
    [400, '302'],
  ])('beside a cookie scheme, a strategy that fails with %d gives a page %s', async (status, expected) => {
    const { answer } = await site(failing(status), { cookie: cookieScheme({ keys: [KEY] }) });
    expect(await answer('/')).toBe(expected);
  });

  test.each([
    [
      'passport-jwt',
      jwtStrategy((_payload, done) => done(null, false, 'No such user')),
      '401 Bearer error="invalid_token"',
    ],
    [
      'passport-http-bearer',
      new BearerStrategy((_token, done) => done(null, false, 'No "such" user')),
      '401 Bearer realm="Users", error="invalid_token"',
    ],
    [
      'a strategy called oauth-bearer',
      { ...failing('token is expired'), name: 'oauth-bearer' },
      '401 Bearer error="invalid_token"',
    ],
    ['a strategy that is sent a token', failing('bad token'), '401 Bearer'],
    ['a strategy that misses a scope', failing('needs write', 403), '403 Bearer error="insufficient_scope"'],
  ])('the reason of %s is no challenge', async (_name, strategy, expected) => {
    expect(await (await site(strategy)).answer('/', bearer(await hmacToken({})))).toBe(expected);
  });

  describe.each([
    ['passport-jwt', jwtStrategy, 'Bearer '],
    ['passport-http-bearer', (verify) => new BearerStrategy(verify), 'Bearer realm="Users", '],
  ])('a user of %s', (_name, make, start) => {
    const reader = make((_token, done) => done(null, { id: 1, claims: { scope: 'read' } }));

    test.each([
      ['a scope', '/write', `403 ${start}error="insufficient_scope", scope="read write"`],
      ['a role', '/admin', '403'],
      [
        'a recent sign-in',
        '/recent',
        `401 ${start}error="insufficient_user_authentication", acr_values="gold", max_age="300"`,
      ],
    ])('who lacks %s is told so as the RFCs say', async (_what, url, expected) => {
      expect(await (await site(reader)).answer(url, bearer(await hmacToken({})))).toBe(expected);
    });
  });

  test("a strategy's own scope is not repeated", async () => {
    const { answer } = await site(
      new BearerStrategy({ scope: 'api' }, (_token, done) => done(null, { id: 1 })),
    );
    expect(await answer('/write', bearer('t'))).toBe(
      '403 Bearer realm="Users", error="insufficient_scope", scope="read write"',
    );
  });

  class WithField {
    #id = 1;
    authenticate() {
      this.success({ id: this.#id });
    }
  }
  class WithMethod {
    #find() {}
    async authenticate() {
      this.success(await this.#find());
    }
  }
  class WithArrow {
    authenticate = () => this.pass();
  }

  test.each([WithField, WithMethod, WithArrow])(
    'a strategy that cannot be copied, like %p, gets an error that says so',
    async (Strategy) => {
      const { call } = await site(new Strategy());
      expect(await call('/')).toMatchObject({
        status: 500,
        text: expect.stringMatching(/cannot be copied.*#private/),
      });
    },
  );
});
