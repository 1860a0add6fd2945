const { ClaimsIdentity, ClaimsPrincipal, authorize, createAuth, policy } = require('express-policy-auth');
const { actAs } = require('express-policy-auth/testing');
const { serve } = require('../support/http');
const { clock, onEachExpress, say, withCode } = require('../support/kit');

const recent = () => policy().requireRecentSignIn(300);
const otp = () => policy().requireAuthMethods('otp');
const admins = () => policy().requireRole('Administrator');
const ago = (seconds, more) => ({ name: 'Ann', signedInAt: new Date(Date.now() - seconds * 1000), ...more });
const passes = async (user, asked) => (await createAuth().evaluate(user, asked)).succeeded;

test.each([
  [0, true],
  [300, true],
  [301, false],
  [-30, true],
  [-3600, false],
])('a sign-in %d seconds ago is within 300: %p', async (seconds, expected) => {
  clock();
  expect(await passes(ago(seconds), recent())).toBe(expected);
});

test.each([
  ['an unknown time', recent(), {}, false],
  ['auth_time', recent(), { auth_time: 1_000_000 }, true],
  ['auth_time in milliseconds', recent(), { auth_time: 1_000_000_000 }, false],
  ['all of the methods', policy().requireAuthMethods('pwd', 'otp'), { amr: ['otp', 'hwk', 'pwd'] }, true],
  ['some of the methods', policy().requireAuthMethods('pwd', 'otp'), { amr: ['otp'] }, false],
  ['a claim that only looks like amr', otp(), { AMR: 'otp' }, false],
  ['any acr', policy().requireAcr('gold', 'silver'), { acr: 'silver' }, true],
  ['another acr', policy().requireAcr('gold', 'silver'), { acr: 'bronze' }, false],
])('%s', async (_title, asked, claims, expected) => {
  jest.spyOn(Date, 'now').mockReturnValue(1_000_000_000);
  expect(await passes({ claims }, asked)).toBe(expected);
});

test('nobody has no sign-in', async () => expect(await passes(undefined, recent())).toBe(false));

test.each([
  () => policy().requireRecentSignIn(),
  () => policy().requireRecentSignIn(0),
  () => policy().requireRecentSignIn(1.5),
  () => policy().requireRecentSignIn('300'),
  () => policy().requireRecentSignIn(5, 'minutes'),
  () => policy().requireAuthMethods(),
  () => policy().requireAuthMethods('pwd otp'),
  () => policy().requireAcr(['gold']),
  () => policy().requireAcr('go"ld'),
])('%s throws', (make) => expect(make).toThrow(withCode('ERR_AUTH_INVALID_OPTION')));

onEachExpress(({ guarded }) => {
  const onDenied = ({ outcome }, _req, res) => res.status(400).send(outcome);

  /** The outcome for a user, or for one user of each scheme. */
  async function outcomeFor(users, demands, options) {
    const { app, auth } = guarded({ onDenied, ...options });
    app.get('/:org', ...[demands].flat().map((demand) => authorize(demand)), say('allow'));
    const headers = [users].flat().map((user, at) => actAs(auth, user, { scheme: ['test', 'other'][at] }));
    return (await (await serve(app))('/acme', { headers: Object.assign({}, ...headers) })).text;
  }
  const vetoed = policy().requireAssertion(({ fail }) => fail('no'));

  test.each([
    ['only the time', recent(), 'challenge'],
    ['the time and a method, in two markers', [recent(), otp()], 'challenge'],
    ['the time, beside an assertion that is met', recent().requireAssertion(async () => true), 'challenge'],
    ['the time, in a resource demand', { policy: recent(), resource: () => ({}) }, 'challenge'],
    ['a role too', recent().requireAll(admins()), 'forbid'],
    ['a role too, in another marker', [recent(), admins()], 'forbid'],
    ['an assertion too', recent().requireAssertion(() => false), 'forbid'],
    ['the time or a role', policy().requireAny(admins(), recent()), 'challenge'],
    [
      'the time, in nested alternatives',
      policy().requireAny(admins(), policy().requireAny(recent())),
      'challenge',
    ],
    ['the time, or an alternative that failed', policy().requireAny(vetoed, recent()), 'challenge'],
    ['a role in each alternative', policy().requireAny(admins().requireAll(recent()), admins()), 'forbid'],
    ['a role beside the alternatives', admins().requireAny(recent(), otp()), 'forbid'],
  ])('a user who lacks %s', async (_title, demands, outcome) => {
    expect(await outcomeFor(ago(600), demands)).toBe(outcome);
  });

  test.each([[recent()], [policy().requireAny(recent())]])(
    'a handler that fails, even with no reason, forbids (%#)',
    async (demand) => {
      expect(await outcomeFor(ago(600), demand, { handlers: [({ fail }) => fail()] })).toBe('forbid');
    },
  );

  test.each([
    [['Administrator'], 600, 'challenge'],
    [['Administrator'], 0, 'allow'],
    [[], 600, 'forbid'],
  ])('with the tenant roles %j, a sign-in %d seconds ago gives %s', async (roles, age, outcome) => {
    const demand = { policy: policy().requireAny(admins().requireAll(recent())), tenant: 'org' };
    expect(await outcomeFor(ago(age), demand, { tenantRoles: () => roles })).toBe(outcome);
  });

  describe.each([
    ['fresh sign-in', recent(), () => ago(0)],
    ['method', otp(), () => ({ claims: { amr: 'otp' } })],
    ['acr', policy().requireAcr('gold'), () => ({ claims: { acr: 'gold' } })],
  ])("with pooled schemes, one identity's %s", (_title, demand, strong) => {
    const pooled = { policy: demand, schemes: 'test, other' };

    test('does not vouch for another, in either order', async () => {
      expect(await outcomeFor([strong(), ago(600)], pooled)).toBe('challenge');
      expect(await outcomeFor([{ roles: 'Administrator' }, strong()], pooled)).toBe('challenge');
    });

    test('counts when it is alone, or when each has it', async () => {
      expect(await outcomeFor([strong()], pooled)).toBe('allow');
      expect(await outcomeFor([strong(), strong()], pooled)).toBe('allow');
    });
  });

  test('an identity that transformClaims adds needs no sign-in of its own', async () => {
    const transformClaims = ({ identities }) =>
      new ClaimsPrincipal([...identities, new ClaimsIdentity({ roles: 'Administrator' })]);
    const demand = admins().requireAll(recent(), otp());
    expect(await outcomeFor(ago(0, { claims: { amr: 'otp' } }), demand, { transformClaims })).toBe('allow');
  });

  test('a sign-in grows old, although the principal is the same', async () => {
    const tick = clock();
    const { app, auth } = guarded({ onDenied });
    const call = await serve(app.get('/', authorize(recent()), say('allow')));
    const headers = actAs(auth, ago(0));
    expect((await call('/', { headers })).text).toBe('allow');
    tick(301);
    expect((await call('/', { headers })).text).toBe('challenge');
  });

  test.each([
    ['alone', recent(), ['allow', 'challenge']],
    ['beside a role', admins().requireAll(recent()), ['forbid', 'forbid']],
    [
      'beside an assertion about the request',
      recent().requireAssertion(({ req }) => req.secure),
      ['depends', 'depends'],
    ],
  ])('the report judges a step-up %s by the times of its users', async (_title, demand, outcomes) => {
    const { app, auth } = guarded();
    const rows = await auth.report(app.get('/', authorize(demand), say('ok')), [ago(0), ago(600)]);
    expect(
      rows.filter(({ path, scheme }) => path === '/' && scheme === 'test').map(({ outcome }) => outcome),
    ).toEqual(outcomes);
  });
});
