const { jwtBearerScheme } = require('express-policy-auth');
const { onEachExpress } = require('../../support/kit');
const { bearer, hmacToken, keyPair } = require('../../support/tokens');
const { apiOn, issuerPages, mockHosts } = require('./support');

const [A, B] = ['https://id.example/a', 'https://id.example/b'];
const [keyA, keyB] = [keyPair('ES256', 'k'), keyPair('ES256', 'k')];

onEachExpress(({ guarded }) => {
  async function tenants(issuer) {
    const hosts = await mockHosts({ ...issuerPages(A, [keyA.jwk]), ...issuerPages(B, [keyB.jwk]) });
    return { ...hosts, ...(await apiOn(guarded, { issuer, key: undefined, fetch: hosts.fetch })) };
  }

  test('an issuer that the function refuses costs no fetch', async () => {
    const { status, asked } = await tenants(async (iss) => iss === A);
    expect([await status(keyB.sign({ iss: B })), asked]).toEqual([401, []]);
  });

  test("one tenant's key does not sign for another", async () => {
    const { status } = await tenants(() => true);
    expect([
      await status(keyA.sign({ iss: A })),
      await status(keyA.sign({ iss: B })),
      await status(keyB.sign({ iss: B })),
    ]).toEqual([200, 401, 200]);
  });

  test('a tenant that is dropped loses its cached token, and any new one, at once', async () => {
    const known = new Set([A]);
    const { status, statuses } = await tenants((iss) => known.has(iss));
    const token = await keyA.sign({ iss: A });
    expect(await statuses(token)).toEqual([200, 200, 200]);
    known.clear();
    expect([await status(token), await status(keyA.sign({ iss: A }))]).toEqual([401, 401]);
  });

  test('the function is asked once for each request, and sees it', async () => {
    const issuer = jest.fn((_iss, req) => req.query.tenant === 'a');
    const { status } = await apiOn(guarded, { issuer });
    const [token, answers] = [await hmacToken({ iss: A }), []];
    for (const tenant of 'aaab') answers.push(await status(token, `/?tenant=${tenant}`));
    expect([answers, issuer.mock.calls.map(([iss]) => iss)]).toEqual([
      [200, 200, 200, 401],
      [A, A, A, A],
    ]);
  });

  test.each([[{ iss: undefined }], [{ iss: [A] }], [{ iss: A, aud: 'other' }], [{ iss: A, exp: 1 }]])(
    'the function is not asked about a token with %j',
    async (claims) => {
      const issuer = jest.fn(() => true);
      expect([await (await apiOn(guarded, { issuer })).status(hmacToken(claims)), issuer.mock.calls]).toEqual(
        [401, []],
      );
    },
  );

  test.each([
    ['gives a record in place of true', () => ({ id: 1 }), 401],
    ['fails', () => Promise.reject(new Error('down')), 500],
  ])('a function that %s lets nobody in', async (_what, issuer, expected) => {
    expect(await (await apiOn(guarded, { issuer })).status(hmacToken())).toBe(expected);
  });

  test.each([
    'http://id.example/a',
    'https://id.example@other.example',
    'https://other.example#.id.example',
    'https://other.example?.id.example',
    'https://other.example\\.id.example',
    'https://id.example/a/%2e./uploads',
    'https://id.example/a/.\t./uploads',
    'tenant-a',
  ])('keys are never fetched from the issuer %j', async (iss) => {
    const { status, asked } = await tenants(() => true);
    expect([await status(keyA.sign({ iss })), asked]).toEqual([401, []]);
  });

  test('issuer: false asks for no iss, and still checks the audience', async () => {
    const { status } = await apiOn(guarded, { issuer: false });
    expect([
      await status(hmacToken({ iss: undefined })),
      await status(hmacToken({ iss: 'any' })),
      await status(hmacToken({ iss: undefined, aud: 'other' })),
    ]).toEqual([200, 200, 401]);
  });
});

describe('with more than 1,000 issuers', () => {
  /** Calls the scheme itself, since a thousand requests and fetches over HTTP would take seconds. */
  async function isFetchedAgainAfterOthers(othersHaveKeys) {
    const asked = [];
    const fetch = async (url) => {
      asked.push(url);
      const issuer = url.replace(/\/(\.well-known.*|keys)$/, '');
      const page = (issuer === A || othersHaveKeys) && issuerPages(issuer, [keyA.jwk])[url];
      return page ? { status: 200, body: [Buffer.from(JSON.stringify(page))] } : { status: 404 };
    };
    const scheme = jwtBearerScheme({ issuer: () => true, audience: 'api', fetch });
    const identify = async (token) => scheme.authenticate(bearer(await token));
    const token = await keyA.sign({ iss: A });
    await identify(token);
    for (let n = 0; n < 1000; n++) await identify(hmacToken({ iss: `${B}${n}` })).catch(() => {});
    expect((await identify(token)).id).toBe('u1');
    return asked.filter((url) => url === `${A}/keys`).length > 1;
  }

  test('the key set that was used longest ago is dropped', async () => {
    expect(await isFetchedAgainAfterOthers(true)).toBe(true);
  });

  test('made-up issuers do not push out a real one', async () => {
    expect(await isFetchedAgainAfterOthers(false)).toBe(false);
  });
});
