const { randomUUID } = require('node:crypto');
const { authorize, policy } = require('express-policy-auth');
const { clock, onEachExpress } = require('../../support/kit');
const { hmacToken, keyPair, now } = require('../../support/tokens');
const { apiOn } = require('./support');

const pair = keyPair('ES256');

onEachExpress(({ guarded }) => {
  describe('kinds of token', () => {
    async function passing(types, options) {
      const { status } = await apiOn(guarded, { key: pair.pem, ...options });
      const passed = [];
      for (const typ of types) if ((await status(pair.sign({}, { typ }))) === 200) passed.push(typ);
      return passed;
    }

    test('an access token passes under any of its usual types', async () => {
      const types = [
        undefined,
        'JWT',
        'JOSE',
        'Bearer',
        'at+jwt',
        'application/AT+JWT',
        'application/okta-internal-at+jwt',
        'access-token+jwt',
      ];
      expect(await passing(types)).toEqual(types);
    });

    test('a type that names another kind does not', async () => {
      const types = [
        'logout+jwt',
        'application/Logout+JWT',
        'secevent+jwt',
        'dpop+jwt',
        'id_token+jwt',
        'token-introspection+jwt',
        'dc+sd-jwt',
        'chat+jwt',
        'refresh',
        'ID',
      ];
      expect(await passing(types)).toEqual([]);
    });

    test('nor does a logout token with no type of its own', async () => {
      const events = { 'http://schemas.openid.net/event/backchannel-logout': {} };
      const { status } = await apiOn(guarded);
      expect([await status(hmacToken({ events: ['login'] })), await status(hmacToken({ events }))]).toEqual([
        200, 401,
      ]);
    });

    test('type requires that header, in any spelling of the media type', async () => {
      expect(await passing(['at+jwt', undefined, 'JWT', 'application/AT+jwt'], { type: 'at+jwt' })).toEqual([
        'at+jwt',
        'application/AT+jwt',
      ]);
    });

    test("type admits a provider's own kind", async () => {
      expect(await passing(['session+jwt', 'at+jwt'], { type: 'application/session+jwt' })).toEqual([
        'session+jwt',
      ]);
    });
  });

  test.each([
    ['nbf', 5, undefined, 200],
    ['nbf', 6, undefined, 401],
    ['nbf', 1, 0, 401],
    ['exp', 0, undefined, 401],
  ])(
    '%s at %d s from now, with the tolerance %s, gives %d',
    async (claim, seconds, clockToleranceSeconds, expected) => {
      clock();
      const { status } = await apiOn(guarded, { clockToleranceSeconds });
      expect(await status(hmacToken({ [claim]: now() + seconds }))).toBe(expected);
    },
  );

  test('a token with 250 group ids is accepted', async () => {
    const groups = Array.from({ length: 250 }, () => randomUUID());
    const token = await hmacToken({ groups });
    expect(token.length).toBeGreaterThan(13_000);
    expect((await (await apiOn(guarded, { roleClaims: ['groups'] })).user(token)).roles).toEqual(groups);
  });

  describe('roles', () => {
    test('may be SCIM objects, of which only the value counts', async () => {
      const roles = [
        { value: 'Admin', display: 'Owner' },
        'Plain',
        { display: 'Nameless' },
        { value: ['Nested'] },
      ];
      const { user } = await apiOn(guarded);
      expect((await user(hmacToken({ roles, role: { value: 'Lone' } }))).roles).toEqual([
        'Admin',
        'Plain',
        'Lone',
      ]);
    });

    test.each([
      ['a list', () => ['A', 'B', 'A'], ['A', 'B']],
      ['one role', (payload) => payload.sub, ['u1']],
      ['a promise', async () => ['A'], ['A']],
      ['nothing', () => undefined, []],
    ])('come only from a function that gives %s', async (_what, roleClaims, roles) => {
      const { user } = await apiOn(guarded, { roleClaims });
      expect(await user(hmacToken({ roles: ['Stray'], name: 'Ann' }))).toMatchObject({
        id: 'u1',
        name: 'Ann',
        roles,
        claims: { sub: 'u1' },
        schemes: ['jwt'],
      });
    });

    test("follow the function's answer, also for a cached token", async () => {
      const byGroup = { staff: 'Administrator' };
      const { status, statuses } = await apiOn(guarded, { roleClaims: ({ group }) => byGroup[group] });
      const token = await hmacToken({ group: 'staff' });
      await statuses(token);
      expect(await status(token, '/admin')).toBe(200);
      delete byGroup.staff;
      expect(await status(token, '/admin')).toBe(403);
    });

    test('a function that gives an object is told to give its keys', async () => {
      const { ask } = await apiOn(guarded, { roleClaims: () => ({ admin: {} }) });
      expect(await ask(hmacToken())).toMatchObject({
        status: 500,
        text: expect.stringMatching(/`roleClaims`.*Object\.keys/),
      });
    });
  });

  describe('step-up', () => {
    const STEP_UP = 'Bearer error="insufficient_user_authentication"';

    async function needing(demand, options) {
      const { app, ask } = await apiOn(guarded, options);
      app.get('/close', authorize(demand), (_req, res) => res.end());
      return async (token) => {
        const { status, headers } = await ask(token, '/close');
        return [status, headers['www-authenticate']];
      };
    }

    test.each([
      ['by default', {}],
      ['with a roleClaims function', { roleClaims: () => [] }],
    ])('the user has the times, methods and acr of the token, %s', async (_how, options) => {
      const { app, ask } = await apiOn(guarded, options);
      app.get('/me', ({ user }, res) =>
        res.json([user.signedInAt, user.expiresAt, user.claimValues('amr'), user.claim('acr')]),
      );
      const token = hmacToken({ auth_time: 1e9, exp: 4e9, amr: ['pwd', 'otp'], acr: 'gold' });
      expect(JSON.parse((await ask(token, '/me')).text)).toEqual([
        '2001-09-09T01:46:40.000Z',
        '2096-10-02T07:06:40.000Z',
        ['pwd', 'otp'],
        'gold',
      ]);
    });

    test('times that no Date can hold do not fail the request', async () => {
      expect(await (await apiOn(guarded)).status(hmacToken({ exp: 1e300, auth_time: 'yesterday' }))).toBe(
        200,
      );
    });

    test('a sign-in grows old under a cached token', async () => {
      const advance = clock();
      const answer = await needing(policy().requireRecentSignIn(300));
      const token = await hmacToken({ auth_time: now() });
      for (let use = 0; use < 3; use++) expect(await answer(token)).toEqual([200, undefined]);
      advance(301);
      expect(await answer(token)).toEqual([401, `${STEP_UP}, max_age="300"`]);
    });

    test('a fresh iat is no recent sign-in', async () => {
      const answer = await needing(policy().requireRecentSignIn(300));
      expect(await answer(hmacToken({ iat: now() }))).toEqual([401, `${STEP_UP}, max_age="300"`]);
    });

    test('the challenge names all that the next token needs', async () => {
      const answer = await needing(policy().requireAcr('gold', 'silver').requireRecentSignIn(60));
      expect([
        await answer(hmacToken({ acr: 'bronze', auth_time: now() })),
        await answer(hmacToken({ acr: 'silver', auth_time: now() })),
      ]).toEqual([
        [401, `${STEP_UP}, acr_values="gold silver", max_age="60"`],
        [200, undefined],
      ]);
    });

    test('a missing method gets the error code alone', async () => {
      const answer = await needing(policy().requireAuthMethods('pwd', 'otp'));
      expect([
        await answer(hmacToken({ amr: ['pwd'] })),
        await answer(hmacToken({ amr: ['otp', 'pwd'] })),
      ]).toEqual([
        [401, STEP_UP],
        [200, undefined],
      ]);
    });

    test('a bad token is invalid, and one that lacks a scope too is forbidden', async () => {
      const answer = await needing(policy().requireRecentSignIn(60).requireScope('close'));
      expect([await answer('bad'), await answer(hmacToken())]).toEqual([
        [401, 'Bearer error="invalid_token"'],
        [403, 'Bearer error="insufficient_scope", scope="close"'],
      ]);
    });
  });

  test('realm is in each challenge', async () => {
    const { call, ask } = await apiOn(guarded, { realm: 'Orders API' });
    const answers = [await call('/'), await ask('bad'), await ask(hmacToken(), '/write')];
    expect(answers.map(({ headers }) => headers['www-authenticate'])).toEqual([
      'Bearer realm="Orders API"',
      'Bearer realm="Orders API", error="invalid_token"',
      'Bearer realm="Orders API", error="insufficient_scope", scope="read write"',
    ]);
  });
});
