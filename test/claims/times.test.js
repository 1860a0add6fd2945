const { ClaimsIdentity, ClaimsPrincipal } = require('express-policy-auth');
const { actAs } = require('express-policy-auth/testing');
const { serve } = require('../support/http');
const { onEachExpress, withCode } = require('../support/kit');

const [EARLY, MIDDLE, LATE] = [1000, 2000, 3000].map((seconds) => new Date(seconds * 1000));
const TIMES = { signedInAt: EARLY, expiresAt: LATE };
const timesOf = ({ signedInAt, expiresAt }) => ({ signedInAt, expiresAt });
const ann = (times, scheme) => new ClaimsIdentity({ name: 'Ann' }, scheme, times);

test('changing a date that went in or came out changes no principal', () => {
  const given = new Date(EARLY);
  const user = new ClaimsPrincipal([ann({ signedInAt: given, expiresAt: LATE })]);
  for (const date of [given, user.signedInAt, user.expiresAt, user.identities[0].signedInAt]) date.setTime(0);
  expect([timesOf(user), timesOf(user.identities[0])]).toEqual([TIMES, TIMES]);
});

test('the times are not in the JSON', () => {
  expect(new ClaimsPrincipal([ann(TIMES)]).toJSON()).toStrictEqual(new ClaimsPrincipal([ann()]).toJSON());
});

test('several identities have the oldest sign-in and the first expiry', () => {
  const user = new ClaimsPrincipal([ann({ signedInAt: MIDDLE, expiresAt: MIDDLE }, 'a'), ann(TIMES, 'b')]);
  expect(timesOf(user)).toEqual({ signedInAt: EARLY, expiresAt: MIDDLE });
});

test('the sign-in is unknown if that of one identity is', () => {
  expect(timesOf(new ClaimsPrincipal([ann(TIMES, 'a'), ann(undefined, 'b')]))).toEqual({ expiresAt: LATE });
  expect(timesOf(new ClaimsPrincipal())).toEqual({});
});

test.each([
  [{ auth_time: 1000 }, EARLY],
  [{ auth_time: [2000, 1000] }, EARLY],
  [{ auth_time: '' }, undefined],
  [{ auth_time: 'now' }, undefined],
  [{ auth_time: 1e20 }, undefined],
  [{ AUTH_TIME: 1000 }, undefined],
  [{ iat: 1000 }, undefined],
])('with the claims %j, the sign-in was at %p', (claims, expected) => {
  expect(new ClaimsIdentity({ claims }).signedInAt).toEqual(expected);
});

test('a scheme that states the times overrules the auth_time claim', () => {
  expect(new ClaimsIdentity({ claims: { auth_time: 1000 } }, 's', {}).signedInAt).toBeUndefined();
});

test.each([[EARLY], [null], [{ signedInAt: 1000 }], [{ expiresAt: new Date(NaN) }]])(
  '%p are no times',
  (times) => {
    expect(() => ann(times)).toThrow(withCode('ERR_AUTH_INVALID_USER'));
  },
);

onEachExpress(({ guarded }) => {
  async function timesSeen(user, options, headersFor = () => ({})) {
    const { app, auth } = guarded({ schemes: { own: { authenticate: () => user } }, ...options });
    let seen;
    const call = await serve(app.get('/', (req, res) => res.json((seen = timesOf(req.user)))));
    await call('/', { headers: headersFor(auth) });
    return seen;
  }
  const stated = new ClaimsPrincipal([ann(TIMES)]);

  test('a scheme states the times', async () => expect(await timesSeen(stated)).toEqual(TIMES));

  test('a scheme that spreads the user of another keeps them', async () => {
    expect(await timesSeen({ ...stated, roles: ['Editor'] })).toEqual(TIMES);
  });

  test.each([[LATE], ['never'], [7], [{}]])(
    "a record's own fields, such as %p, are ignored",
    async (value) => {
      expect(await timesSeen({ name: 'Ann', signedInAt: value, expiresAt: value })).toEqual({});
    },
  );

  test('they outlast a transformClaims that gives a database record', async () => {
    const transformClaims = () => ({ name: 'Ann', signedInAt: MIDDLE, expiresAt: 'never' });
    expect(await timesSeen(stated, { transformClaims })).toEqual(TIMES);
  });

  test('actAs takes them from the user, where they are dates', async () => {
    const user = { name: 'Ann', signedInAt: EARLY, expiresAt: 'never' };
    expect(await timesSeen(undefined, {}, (auth) => actAs(auth, user))).toEqual({ signedInAt: EARLY });
  });
});
