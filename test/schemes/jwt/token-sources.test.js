const cookieParser = require('cookie-parser');
const { jwtBearerScheme } = require('express-policy-auth');
const { serve } = require('../../support/http');
const { onEachExpress, whoAmI } = require('../../support/kit');
const { hmacToken, now } = require('../../support/tokens');
const { apiOn, BASE } = require('./support');

const CROSS_SITE = { origin: 'https://other.example', 'sec-fetch-site': 'cross-site' };

onEachExpress(({ express, guarded }) => {
  /** Gives the user's name, or the status and challenge. */
  async function reading(tokenFrom, options, authOptions) {
    const { call } = await apiOn(guarded, { tokenFrom, ...options }, authOptions);
    return async (headers, method = 'GET', url = '/') => {
      const res = await call(url, { method, headers });
      return res.status === 200
        ? JSON.parse(res.text).name
        : `${res.status} ${res.headers['www-authenticate'] ?? ''}`.trim();
    };
  }
  const INVALID = '401 Bearer error="invalid_token"';
  let ann;
  beforeAll(async () => (ann = await hmacToken({ name: 'Ann' })));

  describe('a header', () => {
    test('with another prefix is read in any letter case, and challenges name that prefix', async () => {
      const answer = await reading({ header: 'Authorization', prefix: 'Token ' });
      const values = [`Token ${ann}`, `tOKEN  ${ann}`, `Bearer ${ann}`, `Token${ann}`, 'Token bad'];
      expect(await Promise.all(values.map((authorization) => answer({ authorization })))).toEqual([
        'Ann',
        'Ann',
        '401 Token',
        '401 Token',
        '401 Token error="invalid_token"',
      ]);
    });

    test('with no prefix is read whole, and no other is', async () => {
      const answer = await reading({ header: 'X-Access-Token' });
      expect([
        await answer({ 'x-access-token': ann }),
        await answer({ 'x-access-token': '' }),
        await answer({ authorization: `Bearer ${ann}` }),
      ]).toEqual(['Ann', '401 Bearer', '401 Bearer']);
    });

    test('counts from any origin', async () => {
      expect(await (await reading({ header: 'x-token' }))({ 'x-token': ann, ...CROSS_SITE }, 'POST')).toBe(
        'Ann',
      );
    });
  });

  describe('a cookie', () => {
    const tokenFrom = { cookie: 'token' };

    test('is read by its exact name, quoted or not', async () => {
      const answer = await reading(tokenFrom);
      const values = [`a=1; token=${ann}`, `token="${ann}"`, `my-token=${ann}`, 'token=', 'token=bad'];
      expect(await Promise.all(values.map((cookie) => answer({ cookie })))).toEqual([
        'Ann',
        'Ann',
        '401 Bearer',
        '401 Bearer',
        INVALID,
      ]);
    });

    test('is read behind cookie-parser', async () => {
      const { app } = guarded(
        { schemes: { jwt: jwtBearerScheme({ ...BASE, tokenFrom }) } },
        express().use(cookieParser()),
      );
      const call = await serve(app.get('/', whoAmI));
      expect((await call('/', { headers: { cookie: `token=${ann}` } })).text).toBe('Ann');
    });

    test.each([
      ['POST', 'its own origin', { 'sec-fetch-site': 'same-origin' }, 'Ann'],
      ['POST', 'a trusted origin', { ...CROSS_SITE, origin: 'https://app.example' }, 'Ann'],
      ['GET', 'another site', CROSS_SITE, 'Ann'],
      ['POST', 'another site', CROSS_SITE, '403'],
      ['DELETE', 'an origin of null', { origin: 'null' }, '403'],
    ])('in a %s from %s, once cached', async (method, _from, headers, expected) => {
      const answer = await reading(tokenFrom, { trustedOrigins: ['https://app.example'] });
      const cookie = `token=${ann}`;
      for (let use = 0; use < 2; use++) await answer({ cookie });
      expect(await answer({ cookie, ...headers }, method)).toBe(expected);
    });

    test('that is refused for its origin says so in the decision', async () => {
      const onDenied = jest.fn();
      await (
        await reading(tokenFrom, {}, { onDenied })
      )({ cookie: `token=${ann}`, ...CROSS_SITE }, 'POST');
      expect(onDenied.mock.calls[0][0].reasons.join()).toMatch(/another origin.*`trustedOrigins`/);
    });

    test.each([
      ['an expired token', { exp: 1, sub: 'u2' }, 'Ann'],
      ['a newer token of the same user', { iat: now(), name: 'Renamed' }, 'Renamed'],
      ["another user's token", { sub: 'u2', name: 'Bob' }, INVALID],
    ])('whose twin holds %s gives one answer in either order', async (_what, claims, expected) => {
      const [answer, twin] = [await reading(tokenFrom), await hmacToken(claims)];
      expect([
        await answer({ cookie: `token=${ann}; token=${twin}` }),
        await answer({ cookie: `token=${twin}; token=${ann}` }),
      ]).toEqual([expected, expected]);
    });

    test('has at most three twins', async () => {
      const answer = await reading(tokenFrom);
      const cookie = `token=a; token=b; token=c; token=${ann}`;
      expect([await answer({ cookie }), await answer({ cookie: `${cookie}; token=d` })]).toEqual([
        'Ann',
        INVALID,
      ]);
    });

    test('whose twin cannot be checked is an error, and not the other user', async () => {
      const validate = async ({ sub }) => sub === 'u1' || Promise.reject(new Error('down'));
      const answer = await reading(tokenFrom, { validate });
      expect(await answer({ cookie: `token=${ann}; token=${await hmacToken({ sub: 'u2' })}` })).toBe('500');
    });
  });

  describe('a function', () => {
    test.each([
      ['at once', (req) => req.query.t],
      ['later', async (req) => req.query.t],
    ])('gives the token %s', async (_when, tokenFrom) => {
      const answer = await reading(tokenFrom);
      const urls = [`/?t=${ann}`, '/', `/?t=${ann}&t=${ann}`];
      expect(await Promise.all(urls.map((url) => answer({}, 'GET', url)))).toEqual([
        'Ann',
        '401 Bearer',
        INVALID,
      ]);
    });

    test('gets the origin check only when the token came in a cookie alone', async () => {
      const answer = await reading(
        ({ headers }) => headers['x-token'] ?? headers.cookie?.slice('token='.length),
      );
      const cookie = `token=${ann}`;
      expect([
        await answer({ cookie }, 'POST'),
        await answer({ ...CROSS_SITE, cookie }, 'POST'),
        await answer({ ...CROSS_SITE, cookie, 'x-token': ann }, 'POST'),
        await answer(CROSS_SITE, 'POST'),
      ]).toEqual(['Ann', '403', 'Ann', '401 Bearer']);
    });
  });

  describe('OpenAPI', () => {
    async function definition(tokenFrom, securitySchemes = {}) {
      const { app, auth } = guarded({ schemes: { jwt: jwtBearerScheme({ ...BASE, tokenFrom }) } });
      const document = await auth.withSecurity(app, { openapi: '3.1.0', components: { securitySchemes } });
      return document.components.securitySchemes.jwt;
    }

    test.each([
      [
        { header: 'Authorization', prefix: 'bearer' },
        { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' },
      ],
      [
        { header: 'Authorization', prefix: 'Token' },
        {
          type: 'apiKey',
          in: 'header',
          name: 'Authorization',
          description: 'A JWT, sent as "Token <token>".',
        },
      ],
      [{ header: 'X-Token' }, { type: 'apiKey', in: 'header', name: 'X-Token' }],
      [{ cookie: 'token' }, { type: 'apiKey', in: 'cookie', name: 'token' }],
    ])('describes %j', async (tokenFrom, expected) => {
      expect(await definition(tokenFrom)).toEqual(expected);
    });

    test("leaves a function's place to the document", async () => {
      const own = { type: 'apiKey', in: 'query', name: 't' };
      expect([await definition(() => {}, { jwt: own }), (await definition(() => {})).description]).toEqual([
        own,
        expect.stringContaining('placeholder'),
      ]);
    });
  });
});
