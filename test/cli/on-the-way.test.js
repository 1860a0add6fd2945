// The audit of an app without the package, held against what that app really answers.
const path = require('node:path');
const { project } = require('../support/cli');
const { send } = require('../support/http');
const { startServer } = require('../support/processes');

// Each shape: its title, its code, and for each endpoint a URL that shows whether a guard is on its way.
const shapes = (any) => [
  ['a guard on the route', `app.get('/a', guard, ok).post('/a', ok)`, ['GET /a', 'POST /a']],
  ['a guard after the handler', `app.get('/late', ok, guard)`, ['GET /late']],
  ['a guard for a prefix', `app.use('/b', guard).get('/b/x', ok).get('/bx', ok)`, ['GET /b/x', 'GET /bx']],
  [
    'a guard halfway down a router',
    `app.use('/c', Router().get('/1', ok).use(guard).get('/2', ok))`,
    ['GET /c/1', 'GET /c/2'],
  ],
  [
    'a router mounted twice',
    `const d = Router().get('/', ok); app.use('/d1', guard, d).use('/d2', d)`,
    ['GET /d1', 'GET /d2'],
  ],
  [
    "an earlier router's guard",
    `app.use('/e', Router().use(guard)).use('/e', Router().get('/x', ok))`,
    ['GET /e/x'],
  ],
  [
    'a guarding route',
    `app.all('/f/${any}', guard).get('/f/x', ok)`,
    [[`ALL /f/${any}`, '/f/y'], 'GET /f/x'],
  ],
  ['a guarding route for another method', `app.post('/g', guard).get('/g', ok)`, ['POST /g', 'GET /g']],
  [
    'route().all()',
    `app.route('/h1').all(guard).get(ok); app.route('/h2').get(ok).all(guard)`,
    ['GET /h1', 'GET /h2', 'ALL /h2'],
  ],
  [
    'a guard for one value of a parameter',
    `app.use('/i/me', guard).get('/i/:id', ok)`,
    [['GET /i/:id', '/i/7']],
  ],
  [
    'a guarding route narrower than a wildcard',
    `app.get('/j/:id', guard).get('/j/${any}', ok)`,
    [
      ['GET /j/:id', '/j/7'],
      [`GET /j/${any}`, '/j/7/8'],
    ],
  ],
  [
    'a sub-app',
    `app.use('/k/:org', express().get('/1', guard, ok).get('/2', ok))`,
    [
      ['GET /k/:org/1', '/k/o/1'],
      ['GET /k/:org/2', '/k/o/2'],
    ],
  ],
  [
    'a list of paths',
    `app.use('/l1', guard).use(['/l1', '/l2'], Router().get('/x', ok))`,
    ['GET /l1/x', 'GET /l2/x'],
  ],
  [
    'mounted handlers',
    `app.use('/m1', guard, ok).use('/m2', ok).get('/m2/schema', guard, ok)`,
    ['ALL /m1', 'ALL /m2', ['GET /m2/schema', 'guarded']],
  ],
  [
    'static files',
    `app.use('/n1', express.static('.')).use('/n2', guard, express.static('.'))`,
    [
      ['GET /n1', '/n1/app.js'],
      ['GET /n2', '/n2/app.js'],
    ],
  ],
  [
    'middleware that only prepares',
    `app.use('/o', express.json(), (req, res, next) => next()).get('/o/x', ok)`,
    ['GET /o/x'],
  ],
  [
    "a guard that calls next('route')",
    `app.get('/p', orNext, ok).get('/p', ok)`,
    [['GET /p', 'guarded'], 'GET /p'],
  ],
  [
    'a guard that minds case',
    `app.use(Router({ caseSensitive: true }).use('/q', guard)).get('/q/x', ok)`,
    [['GET /q/x', '/Q/x']],
  ],
  [
    'a guard with exceptions',
    `app.use('/r', guard.unless({ path: ['/r/login'] })).get('/r/login', ok).get('/r/x', ok)`,
    ['GET /r/login', 'GET /r/x'],
  ],
  ['a guard after a mounted handler', `app.use('/s', ok, guard)`, ['ALL /s']],
  [
    "a router's own wrapped middleware and 404 page",
    `app.use('/t', Router().use((req, res, next) => setImmediate(next)).get('/x', ok).use((req, res) => res.sendStatus(404)))`,
    ['GET /t/x'],
  ],
  ['a handler with no path', `app.use(ok)`, [['ALL /*', '/anything']]],
];

describe.each([
  ['express', '*rest'],
  ['express4', '*'],
])('on %s', (name, any) => {
  const rows = new Map();
  const real = new Map();

  test('the app is audited, and answers', async () => {
    const run = project(
      {
        'app.js': `
          const express = require('express');
          const { Router } = express;
          const guard = (req, res, next) => (req.headers.authorization ? next() : res.sendStatus(401));
          guard.unless = require('express-unless').unless;
          const orNext = (req, res, next) => (req.headers.authorization ? next() : next('route'));
          const ok = (req, res) => res.send('ok');
          const app = express();
          ${shapes(any)
            .map(([, code]) => code)
            .join(';\n')};
          const server = app.listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`,
      },
      { installed: { express: name, 'express-unless': 'express-unless' } },
    );
    const { endpoints } = run.json('app.js', '--guard', 'guard', '--guard', 'orNext');
    const { port } = await startServer([path.join(run.cwd, 'app.js')], { cwd: run.cwd });
    for (const [title, , expected] of shapes(any)) {
      rows.set(
        title,
        endpoints.splice(0, expected.length).map((row) => `${row.method} ${row.path} ${row.access}`),
      );
      real.set(title, await Promise.all(expected.map((item) => answer(port, ...[item].flat()))));
    }
    expect(endpoints).toEqual([]);
  });

  test.each(shapes(any))('%s', (title) => {
    expect([title, ...rows.get(title)]).toEqual([title, ...real.get(title)]);
  });
});

/** A route that another one shadows has no URL of its own, so its access is given in place of one. */
async function answer(port, label, url = label.split(' ')[1]) {
  if (!url.startsWith('/')) return `${label} ${url}`;
  const { status } = await send(port, url, { method: label.split(' ')[0].replace('ALL', 'PUT') });
  return `${label} ${{ 200: 'unguarded', 401: 'guarded' }[status]}`;
}
