// Markers from a second installed copy of the package are refused by name.
const { expectAnswers } = require('../support/answers');
const { hide, onEachExpress, say, showCode, withCode } = require('../support/kit');

let other;
jest.isolateModules(() => (other = require('express-policy-auth')));

onEachExpress(({ guarded }) => {
  describe.each([
    ['a demand on a route', (app) => app.get('/a', other.authorize(), say('a'))],
    ['a demand after the handler', (app) => app.get('/a', say('a'), other.authorize())],
    ['a demand in use', (app) => app.use('/a', other.authorize()).get('/a', say('a'))],
    ['a waiver', (app) => app.get('/a', other.allowAnonymous(), say('a'))],
    ['a wrapper', (app) => app.use('/a', other.allowAnonymous(say('a')))],
  ])('%s from another copy', (_what, declare) => {
    test('answers 500', async () => {
      await expectAnswers(declare(guarded().app).use(showCode), ['/a', 'Alice', 500, 'ERR_AUTH_TWO_COPIES']);
    });

    test('is a mistake at verify', async () => {
      const { app, auth } = guarded();
      await expect(auth.verify(declare(app))).rejects.toMatchObject({
        problems: [withCode('ERR_AUTH_TWO_COPIES', /npm ls/)],
      });
    });
  });

  test('a demand from another copy in a closure answers 500', async () => {
    const { app } = guarded();
    app.get('/a', hide(other.authorize()), say('a')).use(showCode);
    await expectAnswers(app, ['/a', 'Alice', 500, 'ERR_AUTH_TWO_COPIES']);
  });

  test('a convention with a marker from another copy throws', () => {
    expect(() => guarded({ conventions: [{ prefix: '/a', use: other.authorize() }] })).toThrow(
      withCode('ERR_AUTH_TWO_COPIES'),
    );
  });
});
