// Role and permission checks as the role table grows.
const { ClaimsIdentity, ClaimsPrincipal, createAuth, policy } = require('..');
const { printTable, shuffled, summary } = require('./statistics');

const CALLS = 50_000;

/** Levels of roles. Each has five permissions, and includes three roles of the level below. */
function tableOf(depth, width) {
  const roles = {};
  for (let level = 0; level < depth; level++) {
    for (let n = 0; n < width; n++) {
      roles[`role ${level}.${n}`] = {
        includes: level === 0 ? [] : [0, 1, 7].map((step) => `role ${level - 1}.${(n + step) % width}`),
        permissions: [0, 1, 2, 3, 4].map((action) => `do ${level}.${n}.${action}`),
      };
    }
  }
  return roles;
}

/** Every other user has a role of the top level, and the rest one that reaches nothing that is asked for. */
function timer(auth, top, asked) {
  const users = [top, 'role 0.1'].map((role) => new ClaimsIdentity({ roles: [role] }));
  return async () => {
    let allowed = 0;
    const began = performance.now();
    // A new principal each time, as for a user who is not in a scheme's cache.
    for (let n = 0; n < CALLS; n++)
      if ((await auth.evaluate(new ClaimsPrincipal([users[n % 2]]), asked)).succeeded) allowed++;
    if (allowed !== CALLS / 2) throw new Error('A check gave a wrong answer.');
    return ((performance.now() - began) * 1000) / CALLS;
  };
}

async function roles() {
  const sizes = [
    [1, 2],
    [5, 20],
    [20, 50],
  ].map(([depth, width]) => {
    const table = tableOf(depth, width);
    const starts = Array.from({ length: 11 }, () => {
      const began = performance.now();
      createAuth({ roles: table });
      return performance.now() - began;
    });
    const auth = createAuth({ roles: table });
    const checks = [policy().requireRole('role 0.0'), policy().requirePermission('do 0.0.4')].map(
      (asked) => ({
        time: timer(auth, `role ${depth - 1}.0`, asked),
        times: [],
      }),
    );
    return { title: `${depth * width} roles, ${depth} deep`, starts, checks };
  });
  const runs = sizes.flatMap(({ checks }) => checks);
  for (const { time } of runs) await time();
  for (let round = 0; round < 11; round++) for (const run of shuffled(runs)) run.times.push(await run.time());
  printTable(
    '`auth.evaluate` for the deepest role and permission',
    ['Role table', '`createAuth`, ms', 'Role, µs', 'Permission, µs'],
    sizes.map(({ title, starts, checks }) => [
      title,
      summary(starts),
      ...checks.map(({ times }) => summary(times)),
    ]),
  );
}

module.exports = { roles };
