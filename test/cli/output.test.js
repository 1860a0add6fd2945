const { appModule, project } = require('../support/cli');

const ROUTES = `app.get('/a/rather/long/path/to/the/quarterly/report', ok).get('/b', authorize({ roles: ['管理者', 'Auditor'] }), ok)`;
const USERS = ['山田太郎', '👩‍💻 Zoe\u0308', 'Third', 'Fourth'].map((name) => ({ name, roles: ['管理者'] }));
const audit = (env) =>
  project({ 'app.js': appModule(ROUTES), u: JSON.stringify(USERS) }, { env })(
    'audit',
    'app.js',
    '--users',
    'u',
  ).stdout;

test('tables wrap to the width, with two cells for a wide character, and split where users do not fit', () => {
  expect(audit({ COLUMNS: '60', NO_COLOR: '1', FORCE_COLOR: '1' })).toBe(`Endpoints
Method  Path                  Policy      Schemes  From
------  ----                  ------      -------  ----
GET     /a/rather/long/path   role User   cookie   fallback
        /to/the/quarterly                          policy
        /report
GET     /b                    role        cookie   route
                              管理者 or
                              Auditor

Who gets in
Method  Path                  山田太郎   👩‍💻 Zoë     Third
                              (cookie)   (cookie)   (cookie)
------  ----                  ---------  ---------  --------
GET     /a/rather/long/path   forbid     forbid     forbid
        /to/the/quarterly
        /report
GET     /b                    allow      allow      allow

Method  Path                      Fourth (cookie)  nobody
------  ----                      ---------------  ------
GET     /a/rather/long/path/to    forbid           challenge
        /the/quarterly/report
GET     /b                        allow            challenge
`);
});

test('outcomes have colour where it is allowed', () => {
  expect(audit({ FORCE_COLOR: '1' })).toContain('\x1b[32mallow\x1b[39m');
});

test('like warnings are one paragraph, and a list with the place of each', () => {
  const source = `const guard = (req, res, next) => next(), ok = () => {};
    require('express')().get('/a', guard, ok)
      .get('/b', ok)
      .post('/long', ok).listen(0);`;
  const run = project({ 'app.js': source }, { installed: { express: 'express' } });
  expect(run('audit', 'app.js', '--guard', 'guard').stdout).toContain(`
Warnings
no-guard (2)
  Each of these has no guard. Add one, or --ignore no-guard:PATH.
    GET /b      app.js:3
    POST /long  app.js:4
`);
});

test('roles are shown against permissions, and a warning with its place and the flag that accepts it', () => {
  const roles = `roles: { User: { permissions: ['read'] }, Editor: { includes: ['User'], permissions: ['write'] } }`;
  const run = project({ 'app.js': appModule('', roles, `app.get('/early/*rest', ok)`) });
  const { status, stdout, stderr } = run('audit', 'app.js', '--strict');
  expect(stdout).toContain(`
Roles and permissions
Role    Includes  read  write
----    --------  ----  -----
User              yes
Editor  User      yes   yes
`);
  expect(stdout).toMatch(/before-middleware \(1\)\n.*\(app\.js:7\)/);
  const [, flag] = /--ignore '(.*)'/.exec(stderr);
  expect([status, run('audit', 'app.js', '--strict', '--ignore', flag).status]).toEqual([1, 0]);
});
