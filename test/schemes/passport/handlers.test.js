const BearerStrategy = require('passport-http-bearer');
const { allowAnonymous, authorize, InvalidCredentialsError, passportScheme } = require('express-policy-auth');
const { serve } = require('../../support/http');
const { headerScheme, onEachExpress } = require('../../support/kit');
const { newPassport, PASSPORTS } = require('../../support/passport');
const { bearer } = require('../../support/tokens');

const toUser = ({ id }) => ({ id });
const strategy = new BearerStrategy((id, done) =>
  done(null, { id, email: 'ann@example.com' }, { scope: 'read' }),
);
const RECORD = { id: '7', email: 'ann@example.com' };
const show = (req, res) => res.json({ user: req.user, info: req.authInfo, id: req.principal?.id });

onEachExpress(({ guarded }) => {
  async function seenAt(url, scheme, options) {
    const schemes = { token: scheme, other: headerScheme('x-test') };
    const { app } = guarded({ schemes, defaultScheme: 'token', userProperty: 'principal', ...options });
    app
      .get('/token', authorize({ schemes: 'token' }), show)
      .get('/other', authorize({ schemes: 'other' }), show);
    const call = await serve(app.get('/open', allowAnonymous(), show));
    return JSON.parse((await call(url, { ...bearer('7'), as: 'Bob' })).text);
  }
  const token = passportScheme(strategy, { toUser });

  test.each(['token', 'other'])(
    "with userProperty, handlers keep the strategy's record and info, with %s as the default scheme",
    async (defaultScheme) => {
      expect(await seenAt('/token', token, { defaultScheme })).toEqual({
        user: RECORD,
        info: { scope: 'read' },
        id: '7',
      });
    },
  );

  test('without userProperty, req.user is the principal and req.authInfo is still there', async () => {
    expect(await seenAt('/token', token, { userProperty: undefined })).toEqual({
      user: expect.objectContaining({ id: '7', isAuthenticated: true }),
      info: { scope: 'read' },
    });
  });

  test('an endpoint of another scheme sees no record', async () => {
    expect(await seenAt('/other', token)).toEqual({ id: '2' });
  });

  test('a user whom toUser or transformClaims rejects leaves no record', async () => {
    const transformClaims = () => Promise.reject(new InvalidCredentialsError());
    expect(await seenAt('/open', passportScheme(strategy, { toUser: () => undefined }))).toEqual({});
    expect(await seenAt('/open', token, { transformClaims })).toEqual({});
  });

  test('the option authInfo: false is followed', async () => {
    expect(
      await seenAt('/token', passportScheme(strategy, { toUser, options: { authInfo: false } })),
    ).toEqual({ user: RECORD, id: '7' });
  });

  describe.each(PASSPORTS)('on %s', (version) => {
    test('the info passes through transformAuthInfo', async () => {
      const passport = newPassport(version).use(strategy);
      passport.transformAuthInfo((info, done) => done(null, { ...info, client: 'cli' }));
      expect((await seenAt('/token', passportScheme('bearer', { toUser, passport }))).info).toEqual({
        scope: 'read',
        client: 'cli',
      });
    });

    test('a strategy may ask whether the request is authenticated', async () => {
      const passport = newPassport(version).use('own', {
        authenticate(req) {
          this.success({ id: `${req.isAuthenticated()} ${req.isUnauthenticated()}` });
        },
      });
      expect((await seenAt('/token', passportScheme('own', { toUser, passport }))).id).toBe('false true');
    });
  });
});
