const fs = require('node:fs');
const path = require('node:path');
const { accessIn, project } = require('../support/cli');

const installed = { express: 'express', passport: 'passport', 'express-jwt': 'express-jwt' };
const FILES = {
  'config/passport.js': `exports.isAuthenticated = (req, res, next) => (req.user ? next() : res.redirect('/login'));`,
  'middleware/auth.js': `
    const catchAsync = (fn) => (req, res, next) => fn(req, res, next).catch(next);
    const auth = (right) => catchAsync(async (req, res, next) => (req.rights?.has(right) ? next() : res.sendStatus(403)));
    module.exports = Object.assign(auth, { parse: catchAsync(async (req, res, next) => next()) });`,
  'jwt.js': `
    const { expressjwt } = require('express-jwt');
    const options = { secret: 'a sample secret', algorithms: ['HS256'] };
    module.exports = { auth: { required: expressjwt(options), optional: expressjwt({ ...options, credentialsRequired: false }) } };`,
  'app.js': `const passport = require('passport');
    const { isAuthenticated } = require('./config/passport');
    const auth = require('./middleware/auth');
    const jwt = require('./jwt').auth;
    const ok = (req, res) => res.send('ok');
    require('express')().use(passport.session())
      .get('/account', isAuthenticated, ok)
      .get('/users', auth('getUsers'), ok)
      .get('/parsed', auth.parse, ok)
      .get('/feed', jwt.required, ok)
      .get('/articles', jwt.optional, ok)
      .get('/bearer', passport.authenticate('bearer'), ok)
      .listen(3000);`,
};

test('with no --guard, middleware is named by where it comes from, and the suggested guards work', () => {
  const run = project(FILES, { installed });
  const { endpoints, suggestions } = run.json('app.js');
  expect(endpoints.map(({ middleware, at }) => `${at} ${middleware.join(' ')}`)).toEqual([
    'app.js:7 passport.session() isAuthenticated',
    'app.js:8 passport.session() auth()',
    'app.js:9 passport.session() parse',
    'app.js:10 passport.session() auth.required',
    'app.js:11 passport.session() auth.optional',
    'app.js:12 passport.session() passport.authenticate(bearer)',
  ]);
  const guards = suggestions.map(({ guard }) => guard);
  expect(guards).toEqual([
    './config/passport.js#isAuthenticated',
    './middleware/auth.js#default',
    './jwt.js#auth.required',
    'passport.authenticate(bearer)',
  ]);
  expect(run.json('app.js', ...guards.map((guard) => `--guard=${guard}`)).warnings).toEqual([
    {
      code: 'no-guard',
      message: expect.stringContaining('GET /parsed'),
      path: '/parsed',
      at: 'app.js:9',
      opens: true,
    },
    expect.objectContaining({ code: 'no-guard', path: '/articles' }),
  ]);
});

test('a name never stands for passport.session() or an optional express-jwt', () => {
  const found = project(FILES, { installed }).json('app.js', '--guard=authenticate', '--guard=middleware');
  expect(accessIn(found).filter((row) => row.endsWith(' guarded'))).toEqual([
    'GET /feed guarded',
    'GET /bearer guarded',
  ]);
});

test('a --guard that matches nothing exits with 2, suggests others, and leaves the snapshot alone', () => {
  const run = project({ ...FILES, 'access.json': 'earlier' }, { installed });
  expect(run('audit', 'app.js', '--guard', 'isLoggedIn', '--snapshot', 'access.json')).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(/isLoggedIn matches nothing[^]*--guard \.\/jwt\.js#auth\.required/),
  });
  expect(fs.readFileSync(path.join(run.cwd, 'access.json'), 'utf8')).toBe('earlier');
});

describe('a snapshot', () => {
  const fixture = require.resolve('../fixtures/guard-snapshot-format-1.json');
  const withRoutes = (routes) =>
    project(
      {
        'app.js': `const guard = (req, res, next) => next(), ok = () => {}; require('express')()${routes}.listen(0);`,
      },
      { installed },
    );

  test('is written as in format 1', () => {
    const run = withRoutes(`.post('/orders', guard, ok).get('/', ok).get('/admin', guard, ok)`);
    expect(run('audit', 'app.js', '--guard', 'guard', '--snapshot', 's').status).toBe(0);
    expect(fs.readFileSync(path.join(run.cwd, 's'), 'utf8')).toBe(fs.readFileSync(fixture, 'utf8'));
  });

  test('remembers its guards, and says which endpoint lost one', () => {
    const run = withRoutes(`.get('/admin', ok).post('/orders', guard, ok).get('/new', ok)`);
    const { status, stderr } = run('audit', 'app.js', '--check', fixture);
    expect([status, ...stderr.split('\n').slice(1, -2)]).toEqual([
      1,
      'changed GET /admin: was guarded by guard, is now unguarded',
      'added GET /new: unguarded',
      'removed GET /: was unguarded',
    ]);
  });
});
