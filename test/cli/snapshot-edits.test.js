const crypto = require('node:crypto');
const { EventEmitter } = require('node:events');
const os = require('node:os');
const lib = require('express-policy-auth');
const { hide, onEachExpress, pass, say } = require('../support/kit');
const { byHeading, load } = require('../support/snapshots');

const { authorize, policy } = lib;

/** `source` may call `guard(options)`. If it does not, that comes first. */
function appOf(source, express = require('express'), more = {}) {
  return load(express, (noted) => {
    const app = noted();
    const guard = (options) => {
      const schemes = { test: { authenticate() {} } };
      const auth = lib.createAuth({
        schemes,
        fallbackPolicy: policy().requireAuthenticatedUser(),
        ...options,
      });
      app.use(auth.authentication(), auth.authorization());
      return auth;
    };
    const role = (roles) => authorize({ roles });
    const names = { ...lib, express: noted, app, guard, role, hide, pass, ok: say('ok'), ...more };
    new Function(...Object.keys(names), source.includes('guard(') ? source : `guard(); ${source}`)(
      ...Object.values(names),
    );
    return app;
  });
}

/** In `edit`, «before|after» marks what changes. */
function sides(edit, express) {
  return ['$1', '$2'].map((side) => appOf(edit.replace(/«([^|]*)\|([^»]*)»/g, side), express));
}

async function said(edit, express) {
  const [before, after] = sides(edit, express);
  return byHeading(await after.check(await before.snapshot()));
}

onEachExpress(({ express }) => {
  test.each([
    [
      `app.get('/a', «role('A'),|» ok)`,
      'changed GET /a: was policy: role A (test), is now policy: an authenticated user (test)',
    ],
    [`app.get('/a', role(['A'«|, 'B'»]), ok)`, 'is now policy: role A or B'],
    [
      `app.get('/a', authorize(policy().requireClaim('c', «'a or b'|['a', 'b']»)), ok)`,
      'was policy: claim c is "a or b"',
    ],
    [
      `app«.use('/f/private', role('A'))|».use('/f', express.static('.'))`,
      'removed the marker authorize on /f/private',
    ],
    [
      `«|app.use(pass);» guard(); «app.use(pass)|»`,
      'changed ALL /* (middleware pass): was policy: an authenticated user (test), is now unguarded',
    ],
    [`guard({ «|fallbackPolicy: undefined» })`, 'changed unmatched URLs at ALL /*'],
    [`guard({ fallbackReportOnly: «false|true» })`, 'added fallbackReportOnly: true'],
    [`guard({ defaultPolicy: policy().requireRole('A'«|, 'B'») })`, 'changed defaultPolicy'],
    [
      `guard({ policies: { Edit: policy().requireScope('a'«, 'b'|») } })`,
      'changed policy Edit: was scope a and b, is now scope a',
    ],
    [
      `guard({ roles: { A: { permissions: ['p'] }, B: { «|includes: ['A']» } } })`,
      'changed role B: was no permission, is now includes A, p',
    ],
    [
      `guard({ conventions: [«|{ prefix: '/a', use: allowAnonymous() }»] })`,
      'added the convention prefix on /a',
    ],
    [`const auth = guard(); «auth.guardRequests(app)|»`, 'removed guardRequests'],
    [
      `app.use(hide(express.Router()«|.use('/a', allowAnonymous())».get('/a', ok)))`,
      'added the marker allowAnonymous on /a in a hidden router',
    ],
  ])('%s is called opened', async (edit, words) => {
    expect((await said(edit, express)).Opened).toContainEqual(expect.stringContaining(words));
  });

  test.each([
    [`«|app.get('/a/b', ok);» app.all('/a/:x', role('A'), pass); «app.get('/a/b', ok)|»`, 'changed GET /a/b'],
    [
      `«|app.get('/:x', ok);» app.use('/a', role('A')); «app.get('/:x', ok)|»`,
      'moved GET /:x: now comes before the marker authorize on /a',
    ],
    [
      `const r = express.Router().use('/a', role('A')); app.use(r); «r|app».get('/:x', ok)`,
      'is now outside the router of',
    ],
    [`app.use('/a', «allowAnonymous(pass)|allowAnonymous(), pass»)`, 'added the marker allowAnonymous on /a'],
    [
      `app.get('/a', «allowAnonymous(ok)|allowAnonymous(), ok»)`,
      'was allowAnonymous(handler), is now allowAnonymous(), handler',
    ],
    [`app.get('/a', «function isOwner() {},|» ok)`, 'was isOwner, handler, is now handler'],
    [
      `app.use(express.Router({ caseSensitive: «false|true» }).get('/a', role('A'), ok))`,
      'case sensitive in /a',
    ],
    [`app.use(express.Router({ strict: «false|true» }).get('/a', role('A'), ok))`, 'is now strict'],
    [
      `app.use('/a', role('A'), express.static('.'))«|.get(/^\\/a\\/[^/]+$/, allowAnonymous(), ok)»`,
      'added GET /^',
    ],
    [`app.use(hide(«role('A')|pass»))`, 'removed a hidden marker: was authorize(role A)'],
    [`app.use(hide(express.Router().get('/a', ok)«|.get('/b', ok)»))`, 'added GET /b in a hidden router'],
    [
      `guard({ fallbackPolicy: policy().requireRole('S') }); «|app.use('/:x/b', role('A'))»`,
      'added the marker authorize on /:x/b',
    ],
    [
      `guard({ policies: { P: policy().requireAssertion(({ user }) => user.age > «17|7») } })`,
      'changed policy P',
    ],
    [
      `guard({ handlers: [«|(context) => context.requirements.forEach(context.succeed)»] })`,
      'added handlers',
    ],
    [`guard({ «|transformClaims: (user) => user» })`, 'added transformClaims'],
    [`guard({ «|policyProvider() {}» })`, 'added policyProvider'],
    [`guard({ «|tenantRoles() {}» })`, 'added tenantRoles'],
    [
      `guard({ schemes: { a: { authenticate() {} }, b: { authenticate() {} } }, defaultScheme: «'a'|'b'» })`,
      'changed defaultScheme: was a, is now b',
    ],
  ])('%s is not called harmless', async (edit, words) => {
    const { Opened = [], 'May have opened': possible = [] } = await said(edit, express);
    expect([...Opened, ...possible]).toContainEqual(expect.stringContaining(words));
  });

  test.each([
    [`app.get('/a', «|role('A'),» ok)`, ['Closed']],
    [`app.get('/a', role(['A'«, 'B'|»]), ok)`, ['Closed']],
    [`app.get('/a', «allowAnonymous(),|» ok)`, ['Closed']],
    [`app«|.use('/a', role('A'))».get('/a/b', ok)`, ['Closed']],
    [`app.get('/a', ok)«.get('/b', role('A'), ok)|»`, ['Closed']],
    [`app.get('/a', ok)«|.get('/b', role('A'), ok)»`, ['Changed']],
    [`app.post('/a', «|function validate() {},» ok)`, ['Changed']],
    [`guard({ invokeHandlersAfterFailure: «true|false» })`, ['Changed']],
  ])('%s is only called %s', async (edit, headings) => {
    expect(Object.keys(await said(edit, express))).toEqual(headings);
  });

  test.each([
    `app.get('/a', «(req, res) => res.send('a')|function renamed(req, res, next) { next(); }»)`,
    `app.use(function log(req, res, next) { «|req.seen = true;» next(); })`,
    `app.use(pass)«.get('/a', ok)|».get('/b/:id', role('A'), ok).post('/:x', ok)«|.get('/a', ok)».use(ok)`,
    `app.use('/api', role('A'))«.get('/api/a/:id', ok)|.use('/api/a', express.Router().get('/:id', ok))»`,
    `app«.get('/a', ok)|».use(express.json())«|.get('/a', ok)»`,
    `app.get('/a', role(«['A', 'B']|['B', 'A']»), ok)`,
    `guard({ conventions: [{ prefix: '/a', use: role('A') }, { prefix: '/b', use: role('B') }]«|.reverse()» })`,
  ])('%s leaves the snapshot alone', async (edit) => {
    const [before, after] = sides(edit, express);
    expect(await after.snapshot()).toBe(await before.snapshot());
  });

  test('format 1 passes as the last release wrote it, though the audit now shows more', async () => {
    const app = appOf(
      `guard({ conventions: [{ path: '/admin', use: role('A') }] });
      app.get('/admin/users', ok).get('/x/:id', role('A'), pass).all('/x/y', allowAnonymous(), ok);
      app.use('/b/b', role('A')).get(/^\\/[^/]+$/, allowAnonymous(), ok)`,
      express,
    );
    const endpoints = [
      ['GET', '/admin/users', 'policy', 'role A'],
      ['GET', '/x/:id', 'policy', 'role A'],
      ['ALL', '/x/y', 'anonymous'],
      ['GET', '/^\\/[^/]+$/', 'anonymous'],
    ].map(([method, path, access, ...requirements]) => ({
      method,
      path,
      access,
      requirements,
      schemes: ['test'],
    }));
    expect(
      await app.check(JSON.stringify({ ...require('../fixtures/snapshot-format-1.json'), endpoints })),
    ).toEqual([]);
  });
});

describe("an assertion's code", () => {
  const snapshotWith = (code) =>
    appOf(`app.get('/', authorize(policy().requireAssertion(${code}, 'it')), ok)`).snapshot();

  test.each([
    [`c => c.a === 'x'`, `(c) =>\n // Why.\n c.a === /* how */ "x"`],
    [
      `async c => { return c.a && c.b || f(c.d,) }`,
      `async (c) => {\n return (\n (c.a && c.b) || f(c.d)\n );\n }`,
    ],
    ['c => `a${ c.b }` === c.d', '(c) => `a${c.b}` === c.d'],
    [`c => isOwner(c, LIMIT)`, `c => (0, helpers_1.isOwner)(c, import_limits.LIMIT)`],
  ])('%j is the same when written as %j', async (one, other) => {
    expect(await snapshotWith(other)).toBe(await snapshotWith(one));
  });

  test.each([
    [`c => (c.a || c.b) && c.d`, `c => c.a || c.b && c.d`],
    [`c => !(c.a && c.b)`, `c => !c.a && c.b`],
    [`c => c.a - (c.b - c.d)`, `c => c.a - c.b - c.d`],
    [`c => c.url === 'http://a'`, `c => c.url === 'http://b'`],
    [`c => /[/]\\/ a/.test(c.a)`, `c => /[/]\\/a/.test(c.a)`],
    ['c => `${c.a} // b`', 'c => `${c.a} // c`'],
  ])('%j differs from %j', async (one, other) => {
    expect(await snapshotWith(other)).not.toBe(await snapshotWith(one));
  });
});

describe("a custom requirement's data", () => {
  class Needs {
    constructor(data) {
      Object.assign(this, data);
    }
  }
  const inWords = async (data, source = `authorize(needs)`) => {
    const needs = policy().require(new Needs(data));
    const text = await appOf(`guard({ tenantRoles() {} }); app.get('/:org', ${source}, ok)`, undefined, {
      needs,
    }).snapshot();
    return JSON.parse(text).endpoints[0].requirements.join('; ');
  };
  const cyclic = { a: 1 };
  cyclic.self = cyclic;

  test.each([
    [{ b: [1, null], a: { c: true } }, '{a: {c: true}, b: [1, null]}'],
    [{ a: new Set(['y', 'x']) }, '{a: Set {"x", "y"}}'],
    [{ a: new Map([['k', 2n]]) }, '{a: Map {"k" => 2}}'],
    [{ a: /^x/i, url: '/admin' }, '{a: /^x/i, url: "/admin"}'],
    [{ until: new Date('2031-01-01') }, '{until: 2031-01-01T00:00:00.000Z}'],
    [{ cyclic }, '{cyclic: {a: 1, self: <cycle>}}'],
    [
      { key: 'reports', group: '0b7e4a52-6f0c-4d0e-9a57-3d1c2b8e9f10' },
      '{group: "0b7e4a52-6f0c-4d0e-9a57-3d1c2b8e9f10", key: "reports"}',
    ],
    [{ apiKey: 'open', db: { password: 'sesame' } }, '{apiKey: <hidden>, db: {password: <hidden>}}'],
    [{ a: 'postgres://me:pw@db/app', b: 'Zk3v9Qm1Xr7Lp0Tc5Wn8Hd2B' }, '{a: <hidden>, b: <hidden>}'],
    [
      { a: Buffer.from('x'), b: crypto.createSecretKey('x'), pool: new EventEmitter() },
      '{a: <Buffer>, b: <SecretKeyObject>, pool: <EventEmitter>}',
    ],
    [
      { at: new Date(), since: Date.now(), id: crypto.randomUUID() },
      '{at: <varies>, id: <varies>, since: <varies>}',
    ],
    [{ file: `${os.tmpdir()}/x1/list.txt` }, '{file: "<outside the project>"}'],
  ])('is recorded, less secrets and what differs between runs (%#)', async (data, words) => {
    expect(await inWords(data)).toBe(`Needs [${words}]`);
  });

  test('is recorded inside requireAny() and within a tenant', async () => {
    const source = `authorize({ policy: policy().requireAny(needs, policy().requireRole('A')), tenant: 'org' })`;
    expect(await inWords({ a: 1 }, source)).toBe('(Needs [{a: 1}]) or (role A) in tenant :org');
  });

  test('that is long still shows a change at its end', async () => {
    const list = (last) => ({ ids: [...Array(500).keys(), last] });
    expect(await inWords(list(1))).not.toBe(await inWords(list(2)));
  });
});
