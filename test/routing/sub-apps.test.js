// Sub-apps are seen into, without running any of their code.
const { allowAnonymous } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { serve } = require('../support/http');
const { admin, nobody, onEachExpress, say } = require('../support/kit');

onEachExpress(({ express, guarded }) => {
  function subApp() {
    const ran = [];
    const inner = express().use((req, _res, next) => (ran.push(req.originalUrl), next()));
    inner
      .get('/', allowAnonymous(), say('inner'))
      .get('/purge', admin(), say('purged'))
      .use('/tool', say('tool'));
    return { inner, ran };
  }

  describe.each([
    ['another sub-app', '/a/b', (app, inner) => app.use('/a', express().use('/b', inner))],
    ['a router', '/c', (app, inner) => app.use(express.Router().use('/c', inner))],
  ])('a sub-app that is mounted in %s', (_place, base, mount) => {
    test('runs nothing for a user who fails the demand of its route', async () => {
      const { inner, ran } = subApp();
      await expectAnswers(mount(guarded().app, inner), [`${base}/purge`, 'Bob', 403]);
      expect(ran).toEqual([]);
    });

    test('runs nothing for a user who fails the fallback policy at its mounted handler', async () => {
      const { inner, ran } = subApp();
      await expectAnswers(mount(guarded().app, inner), [`${base}/tool`, nobody, 401]);
      expect(ran).toEqual([]);
    });

    test('runs its middleware once for an anonymous route', async () => {
      const { inner, ran } = subApp();
      await expectAnswers(mount(guarded().app, inner), [base, nobody, 200]);
      expect(ran).toEqual([base]);
    });
  });

  test('an empty sub-app may get its routes later', async () => {
    const empty = express();
    const call = await serve(guarded().app.use('/empty', empty));
    await call.expect(['/empty', 'Bob', 404]);
    empty.get('/', allowAnonymous(), say('filled'));
    await call.expect(['/empty', nobody, 200]);
  });
});
