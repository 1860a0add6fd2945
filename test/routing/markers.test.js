// How the markers on one route combine.
const { allowAnonymous, authorize, policy } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { serve } = require('../support/http');
const { admin, nobody, onEachExpress, say, whoAmI } = require('../support/kit');

onEachExpress(({ guarded }) => {
  /** The statuses for Alice and Bob by the default scheme, the same by the other one, and nobody. */
  async function statuses(options, ...markers) {
    const call = await serve(guarded(options).app.get('/', ...markers, say('ok')));
    const senders = ['x-test', 'x-other'].flatMap((header) =>
      ['Alice', 'Bob'].map((name) => ({ [header]: name })),
    );
    const replies = await Promise.all([...senders, {}].map((headers) => call('/', { headers })));
    return replies.map(({ status }) => status).join(' ');
  }

  const Admins = policy().requireRole('Administrator');
  const viaOther = () => authorize({ schemes: 'other' });

  test.each([
    ['no marker takes the fallback', { fallbackPolicy: Admins }, [], '200 403 401 401 401'],
    ['no marker and no fallback is open', { fallbackPolicy: undefined }, [], '200 200 200 200 200'],
    ['a bare demand replaces the fallback', { fallbackPolicy: Admins }, [authorize()], '200 200 401 401 401'],
    [
      'a bare demand adds the default policy',
      { defaultPolicy: Admins },
      [authorize()],
      '200 403 401 401 401',
    ],
    [
      'a demand with only schemes adds the default policy',
      { defaultPolicy: Admins },
      [viaOther()],
      '401 401 200 403 401',
    ],
    [
      'a demand for roles does not add the default policy',
      { defaultPolicy: Admins },
      [authorize({ roles: 'User' })],
      '200 200 401 401 401',
    ],
    [
      'an inline policy beside a bare demand leaves the default policy on',
      { defaultPolicy: Admins },
      [authorize(), authorize(policy().requireRole('User'))],
      '200 403 401 401 401',
    ],
    [
      'roles in one demand are alternatives',
      {},
      [authorize({ roles: ' Nope, ,User ' })],
      '200 200 401 401 401',
    ],
    ['all demands must be met', {}, [admin(), authorize({ roles: ['User'] })], '200 403 401 401 401'],
    [
      'policy and roles must both be met',
      { policies: { Admins } },
      [authorize({ policy: 'ADMINS', roles: 'User' })],
      '200 403 401 401 401',
    ],
    ['schemes are pooled', {}, [viaOther(), authorize(Admins.withSchemes('test'))], '200 403 200 403 401'],
    ['a waiver cancels what is before it', {}, [admin(), allowAnonymous()], '200 200 200 200 200'],
    ['a waiver cancels nothing after it', {}, [allowAnonymous(), admin()], '200 403 401 401 401'],
    ['cancelled schemes widen nothing', {}, [viaOther(), allowAnonymous(), admin()], '200 403 401 401 401'],
  ])('%s', async (_title, options, markers, expected) => {
    expect(await statuses(options, ...markers)).toBe(expected);
  });

  test('options may have no prototype', async () => {
    const options = Object.assign(Object.create(null), { roles: 'Administrator' });
    expect(await statuses({}, authorize(options))).toBe('200 403 401 401 401');
  });

  test('cancelled schemes give optional sign-in', async () => {
    const call = await serve(guarded().app.get('/', viaOther(), allowAnonymous(), whoAmI));
    expect((await call('/', { headers: { 'x-other': 'Bob' } })).text).toBe('Bob');
    await call.expect(['/', 'Alice', 200, 'nobody']);
  });

  test('the first scheme listed is the primary identity', async () => {
    const show = (req, res) => res.json([req.user.name, req.user.identities.map(({ scheme }) => scheme)]);
    const call = await serve(guarded().app.get('/', authorize({ schemes: 'other, test' }), admin(), show));
    const { text } = await call('/', { as: 'Alice', headers: { 'x-other': 'Bob' } });
    expect(JSON.parse(text)).toEqual(['Bob', ['other', 'test']]);
  });

  test("a waiver for GET cancels the route's all() for GET and HEAD only", async () => {
    const { app } = guarded();
    app.route('/posts').all(admin()).get(allowAnonymous(), say('list')).post(say('made'));
    await expectAnswers(
      app,
      ['/posts', nobody, 200],
      ['HEAD /posts', nobody, 200],
      ['POST /posts', 'Bob', 403],
    );
  });

  test('a demand after the handler counts', async () => {
    await expectAnswers(
      guarded().app.get('/late', say('late'), admin()),
      ['/late', 'Bob', 403],
      ['HEAD /late', 'Bob', 403],
    );
  });

  test('a HEAD handler has markers of its own', async () => {
    const { app } = guarded();
    app.route('/ping').get(admin(), say('pong')).head(allowAnonymous(), say(''));
    await expectAnswers(app, ['HEAD /ping', nobody, 200], ['/ping', 'Bob', 403]);
  });
});
