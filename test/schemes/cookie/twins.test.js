// Two cookies of one name, as a browser holds them after `cookie.domain` or `cookie.path` has changed.
const cookieParser = require('cookie-parser');
const Cookies = require('cookies');
const { MemoryStore } = require('express-session');
const { cookieSite } = require('../../support/cookie-site');
const { cookiesFrom } = require('../../support/http');
const { clock, onEachExpress, USERS } = require('../../support/kit');

const host = 'app.example.com';
const bothOrders = (a, b) => [`${a}; ${b}`, `${b}; ${a}`];

/** Each Set-Cookie line as "set" or "expire", with its domain and path. */
const changes = ({ headers }) =>
  (headers['set-cookie'] ?? []).map((line) =>
    [
      /Max-Age=0/.test(line) ? 'expire' : 'set',
      /Domain=([^;]*)/.exec(line)?.[1] ?? 'host',
      /Path=([^;]*)/.exec(line)[1],
      /Partitioned/.exec(line),
    ]
      .join(' ')
      .trim(),
  );

onEachExpress(({ express }) => {
  /** A site where Alice signed in, and then Bob. */
  async function afterTwoSignIns(options, setup, [first, second] = [USERS.Alice, USERS.Bob]) {
    const advance = clock();
    const site = await cookieSite(express, options, setup);
    const older = await site.cookie(first);
    advance(1);
    return { ...site, advance, older, newer: await site.cookie(second) };
  }

  describe.each([
    ['read from the header', () => [{}]],
    ['behind cookie-parser', () => [{}, { before: (app) => app.use(cookieParser()) }]],
    ['behind the cookies library', () => [{}, { before: (app) => app.use(Cookies.express(['key'])) }]],
    ['with a store', () => [{ store: new MemoryStore() }]],
  ])('%s', (_how, setup) => {
    test('the later sign-in counts, in either order', async () => {
      const { get, older, newer } = await afterTwoSignIns(...setup());
      for (const cookie of [newer, ...bothOrders(older, newer)]) expect((await get(cookie)).text).toBe('Bob');
    });

    test('a cookie that does not open hides nothing, and changes nothing', async () => {
      const { get, newer } = await afterTwoSignIns(...setup());
      for (const cookie of bothOrders('auth.cookie=other', newer)) {
        const res = await get(cookie);
        expect([res.text, changes(res)]).toEqual(['Bob', []]);
      }
    });
  });

  test('cookies in pieces are told apart', async () => {
    const large = (name) => ({ name, claims: { note: 'x'.repeat(3500) } });
    const { get, older, newer } = await afterTwoSignIns({}, {}, [large('Alice'), large('Bob')]);
    for (const cookie of bothOrders(older, newer)) expect((await get(cookie)).text).toBe('Bob');
  });

  test('the last user does not come back when the later sign-in expires', async () => {
    const { cookie, status, advance, older } = await afterTwoSignIns();
    const brief = await cookie(USERS.Bob, { ttlSeconds: 10 });
    advance(11);
    for (const both of bothOrders(older, brief)) expect(await status(both)).toBe(401);
  });

  test('of two users who signed in at the same instant, neither counts', async () => {
    const { cookie, status, newer } = await afterTwoSignIns();
    for (const both of bothOrders(await cookie(USERS.Alice), newer)) expect(await status(both)).toBe(401);
  });

  test('sign-out revokes both records', async () => {
    const { signOut, status, older, newer } = await afterTwoSignIns({ store: new MemoryStore() });
    await signOut(`${older}; ${newer}`);
    expect([await status(older), await status(newer)]).toEqual([401, 401]);
  });

  test('a flood of cookies is nobody, and costs no reads of the store', async () => {
    const store = new MemoryStore();
    const { status, newer } = await afterTwoSignIns({ store });
    const reads = jest.spyOn(store, 'get');
    expect([await status(Array(17).fill(newer).join('; ')), reads.mock.calls]).toEqual([401, []]);
  });

  test('a request with both expires every other place, and then sets the later one', async () => {
    const { get, older, newer } = await afterTwoSignIns({ cookie: { domain: 'example.com' } });
    const res = await get(`${older}; ${newer}`, '/me', { host });
    expect(changes(res)).toEqual([
      'expire host /',
      'expire app.example.com /',
      'expire example.com /me',
      'expire example.com / Partitioned',
      'set example.com /',
    ]);
    expect((await get(cookiesFrom(res))).text).toBe('Bob');
  });

  test("after adding a domain, sign-in and sign-out expire the host's own cookie", async () => {
    const { signIn, signOut, older } = await afterTwoSignIns({ cookie: { domain: 'example.com' } });
    expect(changes(await signIn(USERS.Bob, {}, { cookie: older, host }))).toEqual([
      'expire host /',
      'set example.com /',
    ]);
    expect(changes(await signOut(older, { host }))).toEqual(
      expect.arrayContaining(['expire host /', 'expire example.com /']),
    );
  });

  test('after removing a domain, sign-out expires the cookie there too', async () => {
    const { signOut, older } = await afterTwoSignIns();
    expect(changes(await signOut(older, { host }))).toEqual([
      'expire app.example.com /',
      'expire example.com /',
      'expire host /',
    ]);
  });

  test("sign-out leaves another app's cookie on the parent domain", async () => {
    const { signOut, older } = await afterTwoSignIns();
    expect(changes(await signOut(`auth.cookie=other; ${older}`, { host }))).toEqual(['expire host /']);
  });

  test('a __Host- cookie is looked for on no domain', async () => {
    const { signOut, older } = await afterTwoSignIns({ cookie: { name: '__Host-id' } });
    expect(changes(await signOut(older, { host }))).toEqual(['expire host /']);
  });

  test('after adding partitioned, sign-out expires both kinds', async () => {
    const { signOut, older } = await afterTwoSignIns({ cookie: { partitioned: true } });
    expect(changes(await signOut(older))).toEqual(['expire host /', 'expire host / Partitioned']);
  });
});
