const http = require('node:http');
const expressWs = require('express-ws');
const { allowAnonymous, authorize, cookieScheme, policy } = require('express-policy-auth');
const { cookiesFrom, send } = require('../support/http');
const { admin, handle, hide, KEY, nobody, onEachExpress, say, USERS } = require('../support/kit');
const { listen } = require('./support');

const anon = allowAnonymous;
const greet = (socket, req) => socket.send(req.user?.name ?? 'nobody');

onEachExpress(({ express, guarded }) => {
  describe.each([
    ['with guardUpgrades', true],
    ['without guardUpgrades', false],
  ])('express-ws %s', (_title, isGuarded) => {
    async function start(declare, options) {
      const { app, auth } = guarded(options);
      const server = http.createServer(app.set('env', 'test'));
      const { applyTo } = expressWs(app, server, { leaveRouterUntouched: true });
      const router = express.Router();
      applyTo(router);
      declare(app, router, auth);
      if (isGuarded) auth.guardUpgrades(server, app);
      return listen(server);
    }

    /** Without the guard the handshake is over, and all that is left is to close the socket. */
    const refused = (status) => (isGuarded ? [status] : [101, 'closed']);
    const ANSWERS = {
      anybody: [
        [101, 'nobody'],
        [101, 'Bob'],
        [101, 'Alice'],
      ],
      users: [refused(401), [101, 'Bob'], [101, 'Alice']],
      administrators: [refused(401), refused(403), [101, 'Alice']],
    };

    // prettier-ignore
    test.each([
      ['no marker', 'users', (app) => app.ws('/a/chat', greet)],
      ['a demand', 'administrators', (app) => app.ws('/a/chat', admin(), greet)],
      ['a waiver', 'anybody', (app) => app.ws('/a/chat', anon(), greet)],
      ['a wrapped handler', 'anybody', (app) => app.ws('/a/chat', anon(greet))],
      ['a demand in a wrapper', 'administrators', (app) => app.ws('/a/chat', anon(admin(), greet))],
      ['a demand on a router', 'administrators', (app, router) => app.use('/a', router.ws('/chat', admin(), greet))],
      ["a waiver on a router's root", 'anybody', (app, router) => app.use('/a/chat', router.ws('/', anon(), greet))],
      ['a wrapped router', 'anybody', (app, router) => app.use(anon(router.ws('/a/chat', greet)))],
      ['a demand in use', 'administrators', (app) => app.use('/a', admin()).ws('/a/chat', greet)],
      ['a waiver in use', 'anybody', (app) => app.use('/a/chat', anon()).ws('/a/chat', greet)],
      ['a waiver under a demand', 'anybody', (app) => app.use('/a', admin()).ws('/a/chat', anon(), greet)],
      ['a route of a demand', 'administrators', (app) => app.all('/a/chat', admin()).ws('/a/chat', greet)],
      ['a route of a waiver', 'anybody', (app) => app.all('/a/chat', anon()).ws('/a/chat', greet)],
      ['an anonymous page at its path', 'users', (app) => app.get('/a/chat', anon(), say('page')).ws('/a/chat', greet)],
      ['a waiver beside a guarded page', 'anybody', (app) => app.get('/a/chat', admin(), say('page')).ws('/a/chat', anon(), greet)],
      ['an anonymous catch-all after a demand', 'administrators', (app) => app.use('/a', admin()).ws('/:x/:y', anon(), greet)],
      ['a path convention', 'administrators', (app) => app.ws('/a/chat', greet), { path: '/a/chat', use: admin() }],
      ['a path convention on a router', 'administrators', (app, router) => app.use('/a', router.ws('/:room', greet)), { path: '/a/:id', use: admin() }],
      ['an anonymous path convention', 'anybody', (app, router) => app.use('/a', router.ws('/chat', greet)), { path: '/a/chat', use: anon() }],
      ['a prefix convention', 'administrators', (app) => app.ws('/a/chat', greet), { prefix: '/a', use: admin() }],
      ['a when convention', 'administrators', (app) => app.ws('/a/chat', greet), { when: ({ path }) => path === '/a/chat', use: admin() }],
    ])('a route with %s is for %s', async (...[, who, declare, convention]) => {
      const site = await start(declare, { conventions: convention ? [convention] : [] });
      await site.expect(...[nobody, 'Bob', 'Alice'].map((as, at) => ['/a/chat?x=1', as, ...ANSWERS[who][at]]));
    });

    test('a resource demand loads by the parameters of its route', async () => {
      const owns = policy().requireAssertion(({ user, resource }) => resource.owner === user.name);
      const marker = authorize({ policy: owns, resource: (req) => ({ owner: req.params.name }) });
      const site = await start((app) =>
        app.ws('/inbox/:name', marker, (socket, req) => socket.send(req.res.locals.resource.owner)),
      );
      await site.expect(['/inbox/Bob', 'Bob', 101, 'Bob'], ['/inbox/Bob', 'Alice', ...refused(403)]);
    });

    test('a demand that only runs after the handshake closes the socket', async () => {
      const site = await start((app) => app.ws('/chat', hide(admin()), greet));
      await site.expect(['/chat', 'Bob', 101, 'closed'], ['/chat', 'Alice', 101, 'Alice']);
    });

    test('a cookie does not count from another origin', async () => {
      const declare = (app, _router, auth) => {
        const signIn = (req, res) => auth.signIn(req, res, USERS.Bob).then(() => res.end());
        app.post('/login', anon(), handle(signIn)).ws('/chat', greet);
      };
      const { open, port, url } = await start(declare, {
        schemes: { cookie: cookieScheme({ keys: [KEY] }) },
      });
      const cookie = cookiesFrom(await send(port, '/login', { method: 'POST' }));
      const from = (origin) => open('/chat', { headers: { cookie, origin } });
      expect(await from(url)).toMatchObject({ text: 'Bob' });
      expect(await from('https://other.example')).toMatchObject(
        isGuarded ? { status: 403 } : { text: 'closed' },
      );
    });
  });
});
