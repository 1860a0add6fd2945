// A check in front of files holds for every spelling of their URLs, also where it cannot be seen or asked.
const { allowAnonymous, authorize, policy } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { serve } = require('../support/http');
const { admin, folder, hide, nobody, onEachExpress, pass, say } = require('../support/kit');

const SPELLINGS = [
  '//private/a',
  '/private//a',
  '/%70rivate/a',
  '/private%2Fa',
  '/./private/a',
  '/x/../private/a',
  '/private/a/.',
  '/private/x%2F..%2Fa',
];
const ownedByAlice = () =>
  authorize({
    policy: policy().requireAssertion(({ user, resource }) => user.name === resource),
    resource: (req) => (req.params.name === 'a' ? 'Alice' : 'Bob'),
  });

onEachExpress(({ express, guarded, isExpress4 }) => {
  const root = () =>
    folder({ 'private/a': 'secret', 'private/index.html': 'secret', 'b c': 'fine', 'logo@2x': 'fine' });
  const files = () => express.static(root());
  const wildcard = isExpress4 ? '/*' : '/*rest';
  const sendFile = (from) => (req, res) => res.sendFile(decodeURIComponent(req.path), { root: from });

  test.each([
    ['a resource demand', (app) => app.get('/private/:name', ownedByAlice(), pass).use(files())],
    [
      'a resource demand before public files',
      (app) => app.get('/private/:name', ownedByAlice(), pass).use(allowAnonymous(files())),
    ],
    [
      'a resource demand in a router',
      (app) => app.use('/private', express.Router().get('/:name', ownedByAlice(), pass)).use(files()),
    ],
    [
      'a resource demand before a wildcard route',
      (app) => app.get('/private/:name', ownedByAlice(), pass).get(wildcard, sendFile(root())),
    ],
    [
      'a route before public files',
      (app) => app.get('/private/:name', admin(), pass).use(allowAnonymous(files())),
    ],
    [
      'a route that answers, before a wildcard route',
      (app) => app.get('/private/a', admin(), say('secret')).get(wildcard, allowAnonymous(sendFile(root()))),
    ],
    [
      'a demand in a wrapped closure',
      (app) => app.use('/private', allowAnonymous(hide(express.Router().use(admin())))).use(files()),
    ],
    [
      'a router that a wrapped route calls',
      (app) => app.get('/private/:name', allowAnonymous(express.Router().use(admin()))).use(files()),
    ],
    [
      'a router with the files that a route calls',
      (app) => app.get(wildcard, express.Router().use('/private', admin()).use(files())),
    ],
    ['a later route', (app) => app.use(files()).get('/private/:name', admin(), say('page'))],
    ['a demand in a closure', (app) => app.use('/private', hide(admin())).use(files())],
    [
      'a demand in a closure on a route',
      (app) => app.get('/private/:name', hide(admin()), pass).use(files()),
    ],
    [
      'a demand in a hidden router',
      (app) => app.use(hide(express.Router().use('/private', admin()))).use(files()),
    ],
    [
      'a hidden app that has the files',
      (app) => app.use(hide(express().use('/private', admin()).use(files()))),
    ],
    [
      'a hidden router with a wildcard route',
      (app) => app.use(hide(express.Router().use('/private', admin()).get(wildcard, sendFile(root())))),
    ],
  ])('no spelling goes around %s', async (_what, declare) => {
    const call = await serve(declare(guarded().app));
    await call.expect(
      ['/private/a', 'Alice', 200, 'secret'],
      ['/private/a', 'Bob', 403],
      ['/b%20c', 'Bob', 200],
      ['/logo%402x', 'Bob', 200],
    );
    const served = [];
    for (const url of SPELLINGS) if ((await call(url, { as: 'Bob' })).text === 'secret') served.push(url);
    expect(served).toEqual([]);
  });

  test("a folder's index file is guarded as the file that it is", async () => {
    const { app } = guarded();
    app.get('/private/:name', admin()).use(allowAnonymous(files()));
    await expectAnswers(app, ['/private/', nobody, 401], ['/private/', 'Alice', 200, 'secret']);
  });

  test('a page is guarded under its name without the extension', async () => {
    const pages = express.static(folder({ 'roadmap.html': 'secret', 'intro.html': 'fine' }), {
      extensions: ['html'],
    });
    const { app } = guarded();
    app.use('/docs/roadmap.html', admin()).use('/docs', allowAnonymous(pages));
    await expectAnswers(
      app,
      ['/docs/roadmap', nobody, 401],
      ['/docs/roadmap', 'Alice', 200],
      ['/docs/intro', nobody, 200],
    );
  });

  test('an owner gets a file whose name has capitals and escapes', async () => {
    const { app } = guarded();
    app.get('/up/:name', ownedByAlice(), pass).use('/up', express.static(folder({ 'My File': 'mine' })));
    await expectAnswers(app, ['/up/My%20File', 'Bob', 200, 'mine']);
  });

  test("an encoded slash still reaches a hidden router's route", async () => {
    const { app } = guarded();
    app.use(hide(express.Router().get('/projects/:id', (req, res) => res.send(req.params.id))));
    await expectAnswers(app, ['/projects/a%2Fb', 'Bob', 200, 'a/b']);
  });

  test('an encoded slash still reaches an anonymous shell', async () => {
    const { app } = guarded();
    app.get('/repos/:owner/:name', say('api')).get(wildcard, allowAnonymous(), say('shell'));
    await expectAnswers(app, ['/repos/a%2Fb', nobody, 200, 'shell']);
  });
});
