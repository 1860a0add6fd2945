// The audit command on apps of many shapes. Each case takes two processes or more.
const fs = require('node:fs');
const path = require('node:path');
const { DIST, accessIn, appModule, project } = require('../support/cli');

const installed = { express: 'express' };
const APP = `
  const express = require('express');
  function guard(req, res, next) { next(); }
  const ok = (req, res) => res.send('ok');
  const app = express().get('/a', guard, ok);`;
const ONE_ROUTE = ['GET /a guarded'];
const withEnding = (ending, options) => project({ 'app.js': `${APP} ${ending}` }, { installed, ...options });
const refusal = (message) => ({ status: 2, stdout: '', stderr: expect.stringMatching(message) });

describe('an entry that exports nothing', () => {
  test.each([
    ['listens', 'app.listen(80)'],
    ['listens after a delay', 'setTimeout(() => app.listen(80), 200)'],
    ['listens and holds a connection', 'app.listen(80); setInterval(() => {}, 1000)'],
    ['makes its own server', `require('http').createServer(app).listen({ port: 80 })`],
    ['calls the app from a closure', `require('http').createServer((req, res) => app(req, res)).listen(80)`],
    [
      'adds Socket.IO',
      `const server = require('http').createServer(app); require('socket.io')(server); server.listen(80)`,
    ],
    ['listens only as the main module', 'if (require.main === module) app.listen(80)'],
    [
      'listens in workers',
      `const cluster = require('cluster'); if (cluster.isPrimary) cluster.fork(); else app.listen(80)`,
    ],
    ['tells a process manager', `app.listen(80, () => process.send?.('ready'))`],
    ['changes its directory', `process.chdir('/'); app.listen(80)`],
  ])('and %s is audited', (_title, ending) => {
    const run = withEnding(ending, { installed: { ...installed, 'socket.io': 'socket.io' } });
    expect(accessIn(run.json('app.js', '--guard', 'guard'))).toEqual(ONE_ROUTE);
  });

  test('has its routes listed that come after listen', () => {
    const run = withEnding(`app.listen(80); setTimeout(() => app.get('/late', ok), 100)`);
    expect(accessIn(run.json('app.js', '--guard', 'guard'))).toEqual([...ONE_ROUTE, 'GET /late unguarded']);
  });
});

test('an app is found under any exported name, and its preflight route is no endpoint', () => {
  const run = withEnding(`exports.api = app.options('/a', require('cors')())`, {
    installed: { ...installed, cors: 'cors' },
  });
  expect(accessIn(run.json('app.js', '--guard', 'guard'))).toEqual(ONE_ROUTE);
});

describe('an app that cannot start', () => {
  test.each([
    [`throw new Error('JWT_SECRET is not set')`, /Error: JWT_SECRET is not set\n.*app\.js:5/],
    [
      `Promise.reject(new Error('no database', { cause: new Error('refused') }))`,
      /no database[^]*Caused by: Error: refused/,
    ],
    [
      `Promise.reject(new Error('no database')).catch((error) => { console.log(error.message); process.exit(1); })`,
      /no database[^]*exit code 1/,
    ],
    [
      `Promise.reject(new Error('no database')).catch((error) => console.log(error.message))`,
      /no database[^]*never gave its app to listen/,
    ],
    [
      `process.on('uncaughtException', () => process.exit(1)); setTimeout(() => { throw new Error('no cache'); })`,
      /no cache/,
    ],
    [`require('left-out')`, /Cannot find module 'left-out'/],
    [`app.get(`, /app\.js:5[^]*SyntaxError/],
    [`process.kill(process.pid, 'SIGKILL')`, /ended the process \(SIGKILL\)/],
  ])('gives exit 2 and its own error: %s', (ending, message) => {
    expect(withEnding(ending)('audit', 'app.js')).toMatchObject(refusal(message));
  });

  test('is audited with a warning if it fails only after listen', () => {
    const run = withEnding(`app.listen(80); setTimeout(() => { throw new Error('no cache'); })`);
    expect(run.json('app.js', '--guard', 'guard')).toMatchObject({
      endpoints: [{ path: '/a' }],
      warnings: [{ code: 'failed-after-listen', message: expect.stringContaining('no cache') }],
    });
  });
});

test('what a pino transport writes to descriptor 1 stays out of the JSON', () => {
  const ending = `
    const log = require('pino')({ transport: { target: 'pino/file' } });
    log.info('starting');
    require('fs').writeSync(1, 'straight');
    log.flush(() => app.listen(80));`;
  const run = withEnding(ending, { installed: { ...installed, pino: 'pino' } });
  const { stdout, stderr } = run('audit', 'app.js', '--guard=guard', '--format=json');
  expect(accessIn(JSON.parse(stdout))).toEqual(ONE_ROUTE);
  expect(stderr).toContain('straight');
});

describe('TypeScript and ES modules', () => {
  const source = (from) => ({
    auth: `
      const check = (isOptional) => (req, res, next) => (isOptional || req.headers.authorization ? next() : res.sendStatus(401));
      export const required = check(false);
      export const optional = check(true);
      export function role(name) {
        return (req, res, next) => (req.headers.role === name ? next() : res.sendStatus(403));
      }
      export const adminOnly = role('admin');
      export default async () => check(false);`,
    index: `import express from 'express';
      import later, { adminOnly, optional, required, role } from '${from}';
      const ok = (req, res) => res.send('ok');
      const api = express.Router();

      api.get('/1', required, ok);
      api.get('/2', optional, ok);
      api.get('/3', role('editor'), ok);
      api.get('/4', adminOnly, ok);
      later().then((guard) => express().use('/api', api.get('/5', guard, ok)).listen(80));`,
  });
  const expectRoutes = (run, extension) => {
    const flags = ['required', 'role', 'default'].map((name) => `--guard=./src/auth.${extension}#${name}`);
    const { endpoints } = run.json(`src/index.${extension}`, ...flags);
    expect(endpoints.map(({ path, guards, at }) => [path, guards.join().replace(/.*#/, ''), at])).toEqual(
      ['required', '', 'role', 'role', 'default'].map((guard, at) => [
        `/api/${at + 1}`,
        guard,
        `src/index.${extension}:${at + 6}`,
      ]),
    );
  };
  const typeScript = (type) => ({
    'package.json': JSON.stringify({ type }),
    'tsconfig.json': JSON.stringify({ compilerOptions: { paths: { '@/*': ['./src/*'] } } }),
    'src/auth.ts': `enum Level { Low }${source().auth}`,
    'src/index.ts': source('@/auth').index,
  });

  test('ES modules', () => {
    const { auth, index } = source('./auth.mjs');
    expectRoutes(project({ 'src/auth.mjs': auth, 'src/index.mjs': index }, { installed }), 'mjs');
  });

  test.each(['commonjs', 'module'])('TypeScript with path aliases, as %s', (type) => {
    expectRoutes(project(typeScript(type), { installed: { ...installed, tsx: 'tsx' } }), 'ts');
  });

  test('TypeScript without tsx gets one line on what to install', () => {
    expect(project(typeScript('module'), { installed })('audit', 'src/index.ts')).toMatchObject(
      refusal(/^src\/index\.ts is TypeScript.*npm install --save-dev tsx\n$/),
    );
  });
});

describe('--guard', () => {
  const files = {
    'auth.js': `
      const read = (exports.read = (req, res, next) => next());
      exports.both = [read, (req, res, next) => next()];
      const twin = () => function check(req, res, next) { next(); };
      exports.strict = twin();
      exports.lax = twin();
      function factory() { return () => (req, res, next) => next(); }
      exports.right = (name) => (req, res, next) => next();
      exports.one = factory();
      exports.other = factory();`,
    'unused.js': 'exports.guard = () => {};',
    'app.js': `${APP} const auth = require('./auth');
      app.get('/both', auth.both, ok).get('/read', auth.read, ok).get('/strict', auth.strict, ok).get('/lax', auth.lax, ok);
      app.get('/right', auth.right('read'), ok).get('/one', auth.one(), ok).get('/other', auth.other(), ok).listen(80);`,
  };

  test('for a list counts only where all of it is on the way', () => {
    const rows = accessIn(project(files, { installed }).json('app.js', '--guard', './auth#both'));
    expect(rows.filter((row) => row.endsWith(' guarded'))).toEqual(['GET /both guarded']);
  });

  test('for a factory of one expression stands for what it returns', () => {
    const rows = accessIn(project(files, { installed }).json('app.js', '--guard', './auth.js#right'));
    expect(rows.filter((row) => row.endsWith(' guarded'))).toEqual(['GET /right guarded']);
  });

  test('takes the place of a function with no name or export', () => {
    const run = withEnding(`\napp.use('/b', (req, res, next) => next()).get('/b', ok).listen(80)`);
    expect(accessIn(run.json('app.js', '--guard', 'app.js:6'))).toEqual([
      'GET /a unguarded',
      'GET /b guarded',
    ]);
  });

  test('with a name that two exports share gets a warning', () => {
    expect(project(files, { installed }).json('app.js', '--guard', 'check').warnings).toContainEqual(
      expect.objectContaining({
        code: 'ambiguous-guard',
        message: expect.stringContaining('./auth.js#strict, ./auth.js#lax'),
      }),
    );
  });

  test.each([
    ['./missing.js#guard', /missing\.js does not exist/],
    ['./unused.js#guard', /never loads \.\/unused\.js/],
    ['./auth.js#strcit', /no such function\. It exports: read, both, strict/],
    ['./auth.js#one', /cannot be told apart/],
    ['', /--guard is empty/],
  ])('%j is refused', (guard, message) => {
    expect(project(files, { installed })('audit', 'app.js', '--guard', guard)).toMatchObject(
      refusal(message),
    );
  });

  test('is refused for an app that uses the package, and --users for one that does not', () => {
    const run = project({ ...files, 'adopted.js': appModule(''), 'users.json': '[]' }, { installed });
    expect(run('audit', 'adopted.js', '--guard', 'x')).toMatchObject(refusal(/apps without the package/));
    expect(run('audit', 'app.js', '--users', 'users.json')).toMatchObject(
      refusal(/does not use the package/),
    );
  });
});

test('a route in a router that only a closure calls gets a warning', () => {
  const run = withEnding(
    `const hidden = express.Router().get('/x', ok); app.use((...args) => hidden(...args)).listen(80)`,
  );
  expect(run.json('app.js', '--guard', 'guard').warnings).toMatchObject([
    { code: 'unseen-route', path: '/x', at: 'app.js:5' },
  ]);
});

test('--strict fails on a route with no guard, unless --ignore names it', () => {
  const run = withEnding(`app.get('/', ok).get('/users/:id', ok).listen(80)`);
  const status = (...flags) => run('audit', 'app.js', '--guard=guard', ...flags).status;
  expect([
    status(),
    status('--strict', '--ignore', 'no-guard:/'),
    status('--strict', '--ignore', 'no-guard:/', '--ignore', 'no-guard:/users/:id'),
    status('--strict', '--ignore', 'no-guard'),
  ]).toEqual([0, 1, 0, 0]);
});

describe.each(['express4', 'express50', 'express51'])('mount paths on %s', (name) => {
  // Express 5.1 as it was first published, with `router` 2.2.
  const pin = `const Module = require('module'), load = Module._load;
    Module._load = (id, ...rest) => load(id === 'router' ? ${JSON.stringify(require.resolve('router22'))} : id, ...rest);`;
  const routes = `app.use('/a', express.Router().get('/x', ok)).use('/b/:id', express.Router().get('/x', ok))`;

  test('show with and without the package', () => {
    const adopted = appModule(routes).replace(JSON.stringify(require.resolve('express')), `'express'`);
    const run = project(
      { 'plain.js': `${pin} ${APP} ${routes}.listen(80)`, 'adopted.js': pin + adopted },
      { installed: { express: name } },
    );
    const paths = (file) => run.json(file).endpoints.map((endpoint) => endpoint.path);
    expect([paths('plain.js').slice(1), paths('adopted.js')]).toEqual(Array(2).fill(['/a/x', '/b/:id/x']));
  });
});

describe('--env-file', () => {
  const app = `${APP} for (const name of ['A', 'B', 'C']) app.get('/' + encodeURIComponent(process.env[name]), ok); app.listen(80)`;

  test('is read as editors save it; a later file wins, and the environment over both', () => {
    const first = Buffer.from(
      '\ufeffA="é\r\n1" # note\r\n  # comment\r\n  \r\nexport B = 1\r\nC=1',
      'utf16le',
    );
    const run = project({ 'app.js': app, first, second: 'B=2' }, { installed, env: { C: '3' } });
    const { endpoints } = run.json('app.js', '--env-file', 'first', '--env-file=second');
    expect(endpoints.slice(1).map((endpoint) => decodeURIComponent(endpoint.path))).toEqual([
      '/é\n1',
      '/2',
      '/3',
    ]);
  });

  test.each(['A=1\nsecret-value', 'A=1\nB="secret-value'])(
    'with a bad line names it, and does not quote it',
    (env) => {
      const result = project({ 'app.js': app, env }, { installed })('audit', 'app.js', '--env-file', 'env');
      expect(result).toMatchObject(refusal(/env, line 2 is not NAME=value/));
      expect(result.stderr).not.toContain('secret-value');
    },
  );
});

test('--snapshot never overwrites an input', () => {
  expect(withEnding('app.listen(80)')('audit', 'app', '--snapshot', './app.js')).toMatchObject(
    refusal(/would overwrite/),
  );
});

describe('the command of another installation', () => {
  function withOwnCopy(source) {
    const dependencies = Object.keys(require('../../package.json').dependencies);
    const run = project(
      { 'app.js': source },
      { installed: Object.fromEntries(['express', ...dependencies].map((name) => [name, name])) },
    );
    const copy = path.join(run.cwd, 'node_modules/express-policy-auth');
    fs.cpSync(DIST, path.join(copy, 'dist'), { recursive: true });
    fs.copyFileSync(require.resolve('../../package.json'), path.join(copy, 'package.json'));
    return run;
  }

  test('audits an app by the copy that the app uses', () => {
    const source = appModule(
      `app.get('/a', authorize({ roles: 'Administrator' }), ok).get('/b', authorize('Missing'), ok)`,
    );
    const run = withOwnCopy(source.replace(JSON.stringify(DIST), `'express-policy-auth'`));
    expect(run('audit', 'app.js')).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/role Administrator[^]*ERR_AUTH_UNKNOWN_POLICY/),
    });
  });

  test('audits an app that has installed the package, and does not use it yet', () => {
    expect(accessIn(withOwnCopy(`${APP} app.listen(80)`).json('app.js', '--guard', 'guard'))).toEqual(
      ONE_ROUTE,
    );
  });

  test('refuses a bundle that holds the package', () => {
    const run = project({ 'app.js': appModule(`app.get('/a', ok)`) });
    const options = { absWorkingDir: run.cwd, entryPoints: ['app.js'], outfile: 'bundle.js' };
    require('esbuild').buildSync({ ...options, bundle: true, minify: true, platform: 'node' });
    expect(run('audit', 'bundle.js')).toMatchObject(refusal(/bundled into bundle\.js/));
  });
});
