const http = require('node:http');
const expressWs = require('express-ws');
const { Server } = require('socket.io');
const { WebSocketServer } = require('ws');
const { allowAnonymous } = require('express-policy-auth');
const { appSource, project } = require('../support/cli');
const { admin, onEachExpress, say } = require('../support/kit');

const page = say('page');

onEachExpress(({ express, guarded }) => {
  async function warningsOf(declare, options) {
    const { app, auth } = guarded(options);
    const server = http.createServer(app);
    declare({ app, auth, server, guard: () => auth.guardUpgrades(server, app) });
    const problems = await auth.verify(app, { strict: true }).then(
      () => [],
      (error) => error.problems ?? [error],
    );
    return problems.map(({ warning, code }) => warning?.code ?? code);
  }

  const withRoute = (app, server) =>
    expressWs(app, server, { leaveRouterUntouched: true }).app.ws('/chat', admin(), () => {});
  const [UNUSED, UNGUARDED] = [['unused-marker'], ['unguarded-upgrade']];

  // prettier-ignore
  test.each([
    ['a marker with nothing under it', UNUSED, ({ app }) => app.use('/live', admin())],
    ["a socket's demand", [], ({ app, guard }) => guard(app.use('/live', admin()))],
    ["a socket's waiver", [], ({ app, guard }) => guard(app.use('/live', allowAnonymous()).get('/x', page))],
    ["a socket's route of markers", [], ({ app, guard }) => guard(app.all('/live', admin()))],
    ['a marker for guardRequests', [], ({ app, auth }) => auth.guardRequests(app.use('/live', admin()))],
    ["a marker, with another app's sockets guarded", UNUSED, ({ app, auth }) => (app.use('/live', admin()), auth.guardRequests(express()))],
    ['a demand after its routes, with sockets guarded', UNUSED, ({ app, guard }) => guard(app.get('/admin/x', page).use('/admin', admin()))],
    ['express-ws', UNGUARDED, ({ app, server }) => withRoute(app, server)],
    ['guarded express-ws', [], ({ app, server, guard }) => guard(withRoute(app, server))],
    ['Socket.IO with only its upgrades guarded', UNGUARDED, ({ server, guard }) => guard(new Server(server))],
    ['guarded Socket.IO', [], ({ app, auth, server, guard }) => guard(new Server(server).engine.use(auth.guardRequests(app)))],
    ['ws at every path, and an anonymous page', UNGUARDED, ({ app, server, guard }) => guard(app.get('/login', allowAnonymous(), page), new WebSocketServer({ server }))],
    ['ws at every path, and a demand on one', UNGUARDED, ({ app, server, guard }) => guard(app.use('/live', admin()), new WebSocketServer({ server }))],
    ['ws at every path, under the fallback alone', [], ({ app, server, guard }) => guard(app.get('/x', page), new WebSocketServer({ server }))],
    ['ws at one path', [], ({ app, server, guard }) => guard(app.get('/login', allowAnonymous(), page), new WebSocketServer({ server, path: '/live' }))],
  ])('verify, for %s, warns of %j', async (_shape, expected, declare) => {
    expect(await warningsOf(declare)).toEqual(expected);
  });

  test.each(['path', 'prefix'])(
    'a %s convention for a socket is unused only until sockets are guarded',
    async (kind) => {
      const options = { conventions: [{ [kind]: '/live', use: admin() }] };
      expect(await warningsOf(() => {}, options)).toEqual(['unused-convention']);
      expect(await warningsOf(({ guard }) => guard(), options)).toEqual([]);
    },
  );

  test('the audit shows the marker of an express-ws route', async () => {
    const { app, auth } = guarded();
    const rows = await auth.report(withRoute(app), {
      admin: { roles: ['Administrator'] },
      other: { name: 'Bob' },
    });
    expect(rows.filter(({ scheme }) => scheme === 'test').map(({ outcome }) => outcome)).toEqual([
      'allow',
      'forbid',
    ]);
  });
});

test.each([
  ['listens on', "app.listen(0).on('upgrade', () => {})", ['unguarded-upgrade']],
  [
    'exports',
    "module.exports = { app, server: http.createServer(app).on('upgrade', () => {}) }",
    ['unguarded-upgrade'],
  ],
  ['listens on and guards', "auth.guardUpgrades(app.listen(0).on('upgrade', () => {}), app)", []],
])(
  'the audit command looks at the upgrade listeners of a server that the app %s',
  (_how, source, expected) => {
    const { json } = project({
      'app.js': appSource(`const http = require('node:http'); app.get('/', ok); ${source}`),
    });
    expect(json('app.js').warnings.map(({ code }) => code)).toEqual(expected);
  },
);
