// The examples of docs/sockets.md, as printed.
const { once } = require('node:events');
const http = require('node:http');
const session = require('express-session');
const { allowAnonymous, authorize, passportSessionScheme } = require('express-policy-auth');
const { actAs } = require('express-policy-auth/testing');
const { codeBlocks, runBlocks } = require('../docs/code-blocks');
const { cookiesFrom, send } = require('../support/http');
const { KEY, nobody, onEachExpress, USERS } = require('../support/kit');
const { newPassport } = require('../support/passport');
const { connectSocketIo, listen } = require('./support');

const SECTIONS = codeBlocks('docs/sockets.md');
const WS = 'Guard a WebSocket server';

onEachExpress(({ express, guarded, makeAuth }) => {
  async function start(titles, given = guarded()) {
    const server = http.createServer(given.app);
    const blocks = titles.flatMap((title) => SECTIONS.get(title));
    await runBlocks(blocks, { given: { ...given, server, authorize } });
    await given.auth.verify(given.app, { strict: true });
    return { ...(await listen(server)), auth: given.auth };
  }

  test.each([WS, 'express-ws'])('%s', async (title) => {
    const site = await start([title]);
    await site.expect(['/live', nobody, 401], ['/live', 'Bob', 403], ['/live', 'Alice', 101, 'Hello, Alice']);
  });

  test('Close a socket when its sign-in ends', async () => {
    const { open, auth } = await start([WS, 'Close a socket when its sign-in ends']);
    const until = (ms) =>
      open('/live', { headers: actAs(auth, { ...USERS.Alice, expiresAt: new Date(Date.now() + ms) }) });
    const lasting = await until(1e10);
    const { client } = await until(20);
    expect((await once(client, 'close'))[0]).toBe(1008);
    expect(lasting.client.readyState).toBe(client.OPEN);
  });

  test('Use a session', async () => {
    const passport = newPassport('passport');
    passport.serializeUser((user, done) => done(null, user));
    passport.deserializeUser((user, done) => done(null, user));
    const sessionMiddleware = session({ secret: KEY, resave: false, saveUninitialized: false });
    const auth = makeAuth({
      schemes: { session: passportSessionScheme({ toUser: (user) => user, loginPath: '/login' }) },
    });
    const app = express().use(
      sessionMiddleware,
      passport.session(),
      auth.authentication(),
      auth.authorization(),
    );
    app.all('/login', allowAnonymous(), (req, res) => req.login(USERS.Alice, () => res.end()));
    const { open, port } = await start([WS, 'Use a session'], { app, auth, passport, sessionMiddleware });
    const cookie = cookiesFrom(await send(port, '/login', { method: 'POST' }));
    expect(await open('/live', { headers: { cookie } })).toMatchObject({ text: 'Hello, Alice' });
  });

  test('Socket.IO', async () => {
    const { url } = await start(['Socket.IO']);
    const greeting = (as) =>
      new Promise((resolve, reject) => {
        connectSocketIo(url, { extraHeaders: { 'x-test': as } }, { hello: resolve }).catch(reject);
      });
    expect(await greeting('Alice')).toBe('Alice');
    await expect(greeting('Bob')).rejects.toMatchObject({ description: 403 });
  });
});
