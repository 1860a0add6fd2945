const { allowAnonymous, authorize, createAuth } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { admin, nobody, onEachExpress, pass, say, showCode, withCode } = require('../support/kit');

test.each([
  [{ use: admin() }, 'ERR_AUTH_INVALID_OPTION'],
  [{ path: '/a', prefix: '/a', use: admin() }, 'ERR_AUTH_INVALID_OPTION'],
  [{ path: 'a', use: admin() }, 'ERR_AUTH_INVALID_OPTION'],
  [{ path: undefined, use: admin() }, 'ERR_AUTH_INVALID_OPTION'],
  [{ path: '/a', use: undefined }, 'ERR_AUTH_INVALID_OPTION'],
  [{ when: true, use: admin() }, 'ERR_AUTH_INVALID_OPTION'],
  [{ path: '/a', use: pass }, 'ERR_AUTH_INVALID_OPTION'],
  [{ path: '/a', use: [] }, 'ERR_AUTH_INVALID_OPTION'],
  [{ path: '/a', use: admin(), methods: ['FETCH'] }, 'ERR_AUTH_INVALID_OPTION'],
  [{ path: '/a', use: admin(), methods: undefined }, 'ERR_AUTH_INVALID_OPTION'],
  [{ path: '/a', use: admin(), method: 'GET' }, 'ERR_AUTH_INVALID_OPTION'],
  [{ path: '/a', use: authorize }, 'ERR_AUTH_NOT_CALLED'],
  [{ path: '/a', use: authorize({ resource: () => 1 }) }, 'ERR_AUTH_MISPLACED_RESOURCE'],
  [{ prefix: '/', use: allowAnonymous() }, 'ERR_AUTH_APP_WIDE_WAIVER'],
])('the convention %j throws where it is written', (convention, code) => {
  expect(() => createAuth({ conventions: [convention] })).toThrow(withCode(code, /conventions\[0\]/));
});

test('conventions come in an array', () => {
  expect(() => createAuth({ conventions: { path: '/a', use: admin() } })).toThrow(
    withCode('ERR_AUTH_INVALID_OPTION', /must be an array/),
  );
});

onEachExpress(({ guarded, isExpress4 }) => {
  const appWith = (convention) =>
    guarded({ conventions: [convention] })
      .app.get('/users/:id', say('user'))
      .use(showCode);

  test('an asynchronous `when` is an error', async () => {
    await expectAnswers(appWith({ when: async () => false, use: allowAnonymous() }), [
      '/users/1',
      nobody,
      500,
      'ERR_AUTH_INVALID_OPTION',
    ]);
  });

  test('a path that Express refuses is an error', async () => {
    await expectAnswers(appWith({ path: isExpress4 ? '/a(' : '/a/*', use: admin() }), [
      '/users/1',
      'Alice',
      500,
      'ERR_AUTH_INVALID_OPTION',
    ]);
  });
});
