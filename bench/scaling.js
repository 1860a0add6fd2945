// How time grows with the size of an app, a URL, a header and a user.
const { once } = require('node:events');
const http = require('node:http');
const express = require('express');
const { createSigner } = require('fast-jwt');
const { allowAnonymous, authorize, cookieScheme, createAuth, jwtBearerScheme, policy } = require('..');
const { median, printTable } = require('./statistics');
const { ROLE, userAt } = require('./users');

const KEY = 'k'.repeat(32);
const SIZES = [10_000, 100_000, 1_000_000];

/** @type {(run: () => Promise<number>, times: number) => Promise<number>} */
async function medianOf(run, times) {
  const results = [];
  for (let n = 0; n <= times; n++) results.push(await run());
  return median(results.slice(1));
}

/** @type {(routes: number) => Promise<number>} */
async function timeReport(routes) {
  const schemes = { a: { authenticate() {} }, b: { authenticate() {} } };
  const policies = {
    NotFirst: policy()
      .requireRole(ROLE)
      .requireAssertion(({ user }) => user.id !== '0'),
  };
  const auth = createAuth({
    schemes,
    defaultScheme: 'a',
    policies,
    fallbackPolicy: policy().requireAuthenticatedUser(),
  });
  const app = express().use(auth.authentication(), auth.authorization());
  const markers = [[], [authorize({ roles: ROLE })], [authorize('NotFirst')], [allowAnonymous()]];
  for (let n = 0; n < routes; n++) app.get(`/r${n}/:id`, ...markers[n % markers.length], () => {});
  const began = performance.now();
  const rows = await auth.report(
    app,
    Array.from({ length: 20 }, (_, n) => userAt(n)),
  );
  if (rows.length !== routes * 41) throw new Error('The report lacks rows.');
  return performance.now() - began;
}

async function report() {
  const [small, large] = [
    await medianOf(() => timeReport(1000), 5),
    await medianOf(() => timeReport(10_000), 5),
  ];
  printTable(
    '`auth.report` for 20 users by 2 schemes',
    ['Routes', 'ms', 'Times the first'],
    [
      [1000, small.toFixed(0), 1],
      [10_000, large.toFixed(0), (large / small).toFixed(1)],
    ],
  );
}

/** Times the app's own work on each request. The header limit is lifted, to see the trend past Node's 16 KB. */
async function inputs() {
  const schemes = {
    cookie: cookieScheme({ keys: [KEY] }),
    bearer: jwtBearerScheme({ issuer: 'i', audience: 'a', key: KEY }),
    many: {
      authenticate: (req) => ({
        claims: Object.fromEntries(Array.from({ length: req.query.claims }, (_, n) => [`c${n}`, n])),
      }),
    },
  };
  const auth = createAuth({
    schemes,
    defaultScheme: 'cookie',
    fallbackPolicy: policy().requireAuthenticatedUser().withSchemes('cookie', 'bearer'),
  });
  const app = express()
    .use(auth.authentication(), auth.authorization())
    .use('/admin', authorize({ roles: ROLE }));
  app.get('/claims', authorize(policy().requireClaim('C1').withSchemes('many')), (_req, res) => res.end());
  app.get('/back', allowAnonymous(), (req, res) => res.json(auth.returnUrl(req).length));
  app.get('/files/*rest', allowAnonymous(), (_req, res) => res.end());
  app.get('/roles', (_req, res) => res.end());
  let elapsed;
  const server = http.createServer({ maxHeaderSize: 2 ** 21 }, (req, res) => {
    const began = performance.now();
    app(req, res);
    elapsed = res.writableEnded ? performance.now() - began : NaN;
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const time = async ([status, path, headers]) => {
    const [res] = await once(
      http.get({ host: '127.0.0.1', port: server.address().port, path, headers }),
      'response',
    );
    if (res.resume().statusCode !== status || Number.isNaN(elapsed))
      throw new Error(`Expected ${status} at once for ${path.slice(0, 40)}, got ${res.statusCode}.`);
    return elapsed;
  };

  const sign = createSigner({ key: KEY, iss: 'i', aud: 'a', expiresIn: '1h' });
  let serial = 0;
  const repeat = (text, size) => text.repeat(size / text.length);
  const cases = {
    'URL of many segments': (size) => [200, `/files${repeat('/a', size)}`],
    'URL of escapes and dot segments': (size) => [200, `/files/a${repeat('/%61/../%2f', size)}`],
    'URL that is redirected': (size) => [302, `/x?${repeat('returnUrl=/x?', size)}`],
    'Return URL': (size) => [200, `/back?returnUrl=${repeat('/a/..', size)}`],
    'Cookie header of many cookies': (size) => [302, '/x', { cookie: repeat('a; ', size) }],
    'Authorization header': (size) => [401, '/x', { authorization: `Bearer ${repeat('a. ', size)}x` }],
    'Accept header': (size) => [401, '/x', { accept: `application/json${repeat(',a/b;q=0.1', size)}` }],
    'Claims of a user (size ÷ 10)': (size) => [200, `/claims?claims=${size / 10}`],
    'Roles in a new token (size ÷ 1000)': (size) => [
      200,
      '/roles',
      {
        authorization: `Bearer ${sign({ n: serial++, roles: Array.from({ length: size / 1000 }, (_, n) => `r${n}`) })}`,
      },
    ],
  };

  const rows = [];
  for (const [title, make] of Object.entries(cases)) {
    const times = [];
    for (const size of SIZES) times.push(await medianOf(() => time(make(size)), 50));
    const growth = times.slice(1).map((ms, at) => (ms / times[at]).toFixed(1));
    rows.push([title, times[0].toFixed(2), ...growth]);
  }
  server.close();
  printTable(
    'Time by size of input',
    ['Input', 'ms at size 10,000', 'Growth to 100,000', 'Growth from there to 1,000,000'],
    rows,
  );
}

module.exports = { report, inputs };
