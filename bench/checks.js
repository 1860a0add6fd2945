// A role and claim check in process.
const { once } = require('node:events');
const { createMongoAbility } = require('@casl/ability');
const { newEnforcer, newModelFromString, StringAdapter } = require('casbin');
const express = require('express');
const { createAuth, policy } = require('..');
const { printTable, shuffled, summary } = require('./statistics');
const { ROLE, USER_COUNT, userAt } = require('./users');

const CASBIN_MODEL = `
[request_definition]
r = sub, dept, act
[policy_definition]
p = sub, dept, act
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = g(r.sub, p.sub) && r.dept == p.dept && r.act == p.act`;

// Every other user is refused, so that no answer can be foreseen.
const users = Array.from({ length: USER_COUNT }, (_, n) => ({
  ...userAt(n),
  claims: { dept: n % 2 ? 'it' : 'sales' },
}));

/** One real request for each user, kept after its response. */
async function requestsFor(auth) {
  const requests = [];
  const app = express()
    .use(auth.authentication(), auth.authorization())
    .get('/', (req, res) => res.json(requests.push(req)));
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  for (const n of users.keys())
    await (await fetch(`http://127.0.0.1:${server.address().port}/?n=${n}`)).text();
  server.close();
  return requests;
}

/** Compiled apart for each contender, so that they share no call site. @type {(check: (n: number) => boolean, calls: number) => () => number} */
function timer(check, calls) {
  const loop = new Function(
    'check',
    `let allowed = 0; for (let n = 0; n < ${calls}; n++) if (check(n % ${USER_COUNT})) allowed++; return allowed;`,
  );
  return () => {
    const began = performance.now();
    if (loop(check) !== calls / 2) throw new Error('A check gave a wrong answer.');
    return ((performance.now() - began) * 1000) / calls;
  };
}

async function checks() {
  const policies = { Editors: policy().requireRole(ROLE).requireClaim('dept', ['it']) };
  const auth = createAuth({ schemes: { query: { authenticate: (req) => users[req.query.n] } }, policies });
  const requests = await requestsFor(auth);
  // CASL's rules are built from role and claim beforehand, which is its fastest use.
  const abilities = users.map(({ claims }) =>
    createMongoAbility([{ action: claims.dept === 'it' ? 'edit' : 'read', subject: 'Draft' }]),
  );
  const rules = [`p, ${ROLE}, it, edit`, ...users.map(({ name }) => `g, ${name}, ${ROLE}`)];
  const enforcer = await newEnforcer(newModelFromString(CASBIN_MODEL), new StringAdapter(rules.join('\n')));

  const runs = [
    ['CASL, prebuilt', timer((n) => abilities[n].can('edit', 'Draft'), 2e6)],
    ['**`auth.can`**', timer((n) => auth.can(requests[n], 'Editors'), 2e6)],
    ['casbin', timer((n) => enforcer.enforceSync(users[n].name, users[n].claims.dept, 'edit'), 5e4)],
  ].map(([title, time]) => (time(), { title, time, times: [] }));
  for (let round = 0; round < 11; round++) for (const run of shuffled(runs)) run.times.push(run.time());
  const rows = runs.map(({ title, times }) => [
    title,
    summary(times.map((time, round) => time / runs[0].times[round])),
    summary(times, 3),
  ]);
  printTable('A role and claim check', ['Check', 'Times CASL', 'µs'], rows);
}

module.exports = { checks };
