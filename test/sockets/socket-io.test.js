const { once } = require('node:events');
const http = require('node:http');
const { Server } = require('socket.io');
const { allowAnonymous, authorize, policy } = require('express-policy-auth');
const { admin, latch, nobody, onEachExpress, say } = require('../support/kit');
const { connectSocketIo, listen } = require('./support');

onEachExpress(({ guarded }) => {
  async function start(marker, { upgrades = false, ...options } = {}) {
    const { app, auth } = guarded();
    app.set('env', 'test').use('/socket.io', marker).get(/.*/, allowAnonymous(), say('shell'));
    const server = http.createServer(app);
    if (upgrades) auth.guardUpgrades(server, app);
    const io = new Server(server, options);
    io.engine.use(auth.guardRequests(app));
    io.on('connection', (socket) =>
      socket.on('who', (reply) => reply(auth.user(socket.request).name ?? 'nobody')),
    );
    const site = await listen(server);
    const connect = (as, transports) =>
      connectSocketIo(site.url, { transports, extraHeaders: as ? { 'x-test': as } : {} });
    /** The user's name, or the status of the refusal. */
    const ask = (as, transport) =>
      connect(as, [transport]).then(
        (client) => client.emitWithAck('who'),
        ({ description }) => Number(/\d+/.exec(description.message ?? description)),
      );
    return { ...site, io, connect, ask };
  }

  describe.each([
    ['polling', false],
    ['websocket', false],
    ['websocket', true],
  ])('Socket.IO over %s (guardUpgrades: %s)', (transport, upgrades) => {
    test.each([
      ['a demand', admin, [401, 403, 'Alice']],
      ['a waiver', allowAnonymous, ['nobody', 'Bob', 'Alice']],
      ['a mistake', () => authorize('Missing'), [500, 500, 500]],
    ])('follows %s on its path', async (_what, marker, expected) => {
      const { ask } = await start(marker(), { upgrades });
      expect(await Promise.all([nobody, 'Bob', 'Alice'].map((as) => ask(as, transport)))).toEqual(expected);
    });
  });

  test('a client moves from polling to a WebSocket', async () => {
    const { connect, io } = await start(admin(), { upgrades: true });
    const upgraded = once(io.engine, 'connection').then(([connection]) => once(connection, 'upgrade'));
    const client = await connect('Alice', ['polling', 'websocket']);
    await upgraded;
    expect(await client.emitWithAck('who')).toBe('Alice');
  });

  test('an upgrade that comes to both guards is judged once', async () => {
    const assertion = jest.fn(() => true);
    const { ask } = await start(authorize(policy().requireAssertion(assertion)), { upgrades: true });
    expect([await ask('Bob', 'websocket'), assertion.mock.calls.length]).toEqual(['Bob', 1]);
  });

  test('its timer for upgrades at other paths starts after the check, and still closes them', async () => {
    const { app, auth } = guarded();
    const server = http.createServer(app);
    new Server(server, { destroyUpgradeTimeout: 1 });
    const [asked, answer] = [latch(), latch()];
    const slow = (req, _res, next) =>
      req.path === '/slow' ? (asked.open(), answer.opened.then(next)) : next();
    auth.guardUpgrades(server, app, { use: [slow] });
    const { open } = await listen(server);
    const refused = open('/slow');
    await asked.opened;
    await expect(open('/other', { as: 'Bob' })).rejects.toThrow('socket hang up');
    answer.open();
    expect(await refused).toMatchObject({ status: 401 });
  });
});
