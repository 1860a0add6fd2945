const cors = require('cors');
const { allowAnonymous } = require('express-policy-auth');
const { serve } = require('../support/http');
const { admin, nobody, onEachExpress, say } = require('../support/kit');

onEachExpress(({ express, guarded }) => {
  describe('a CORS preflight', () => {
    const origin = 'https://app.example.com';
    const preflight = { method: 'OPTIONS', headers: { origin, 'access-control-request-method': 'PUT' } };

    test('is answered by cors() before the middleware, which also lets a page read a denial', async () => {
      const call = await serve(
        guarded({}, express().use(cors({ origin }))).app.put('/api/x', admin(), say('put')),
      );
      expect(await call('/api/x', preflight)).toMatchObject({
        status: 204,
        headers: { 'access-control-allow-origin': origin },
      });
      expect(await call('/api/x', { method: 'PUT', headers: { origin } })).toMatchObject({
        status: 401,
        headers: { 'access-control-allow-origin': origin },
      });
    });

    test('needs a waiver where cors() is behind it', async () => {
      const conventions = [{ prefix: '/', methods: ['OPTIONS'], use: allowAnonymous() }];
      const start = (options) => serve(guarded(options).app.use(cors({ origin })).put('/api/x', say('put')));
      expect((await (await start({}))('/api/x', preflight)).status).toBe(401);
      const call = await start({ conventions });
      expect((await call('/api/x', preflight)).status).toBe(204);
      await call.expect(['PUT /api/x', nobody, 401]);
    });
  });
});
