// One app gives the same answers from source, bundled and minified, in a project without Passport.
const { expectRows } = require('../support/answers');
const { cookiesFrom, send } = require('../support/http');
const { folder, KEY, nobody, USERS } = require('../support/kit');
const { startServer } = require('../support/processes');
const { CLAIMS, hmacToken } = require('../support/tokens');
const { makeProject, withEsbuild, withWebpack } = require('./bundles/builds');

const FILES = { 'public/site.css': 'css', 'public/reports/pay.csv': 'pay', 'members/list.txt': 'members' };

const ANSWERS = [
  // Static files, before an anonymous catch-all
  ['/site.css', nobody, 200, 'css'],
  ['/list.txt', nobody, 200, 'shell'],
  ['/list.txt', 'Bob', 200, 'members'],
  ['/reports/pay.csv', nobody, 401],
  ['/%72eports/pay.csv', 'Bob', 403],
  ['/reports/pay.csv', 'Alice', 200, 'pay'],
  ['/anything', nobody, 200, 'shell'],
  // An anonymous route under a demand
  ['/reports/about', nobody, 200, 'about'],
  // A guarded sub-app
  ['/admin/users', nobody, 401],
  ['/admin/users', 'Bob', 403],
  ['/admin/users', 'Alice', 200, 'users'],
  ['/admin/queue', 'Bob', 403],
  ['/admin/queue', 'Alice', 200, 'queue'],
  // An unmarked sub-app with an anonymous route
  ['/shop', nobody, 200, 'shop'],
  ['/shop/cart', nobody, 401],
  ['/shop/cart', 'Bob', 200, 'cart'],
  ['/shop/till', nobody, 401],
  ['/shop/till', 'Bob', 200, 'till'],
  ['/shop/anything', nobody, 200, 'shell'],
  // An anonymous sub-app with a guarded route
  ['/blog', nobody, 200, 'blog'],
  ['/blog/drafts', 'Bob', 403],
  ['/blog/drafts', 'Alice', 200, 'drafts'],
  // A sub-app in a router
  ['/help', nobody, 200, 'help'],
  ['/help/desk', nobody, 401],
  ['/help/desk', 'Bob', 200, 'desk'],
  // An anonymous and an unmarked router at one path
  ['/api/status', nobody, 200, 'up'],
  ['/api/orders', nobody, 401],
  ['/api/orders', 'Bob', 200, 'orders'],
  // Bearer tokens
  ['/api/export', 'Bob', 401],
  ['/api/export', 'a token', 200, 'export'],
  ['/api/export', 'a token by another key', 401],
  ['/admin/users', 'a token', 403],
  // Custom requirements
  ['/api/servers', 'Bob', 403],
  ['/api/servers', 'Alice', 200, 'servers'],
  ['/api/vault', 'Alice', 403],
];

/** Whether the package causes a warning. webpack has one for any optional dependency that is not installed. */
const isOurs = (warning) =>
  warning.includes('node_modules/express-policy-auth/') && !warning.includes("Can't resolve 'passport'");

/** Starts the app, and gives a function that calls it as one of the senders in ANSWERS. */
async function startApp(file) {
  const env = { KEY, ISSUER: CLAIMS.iss, AUDIENCE: CLAIMS.aud, FILES: folder(FILES) };
  const { port } = await startServer([file], { env });
  const signIn = async (user) => {
    const post = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(user),
    };
    return { cookie: cookiesFrom(await send(port, '/signin', post)) };
  };
  const token = async (key) => ({ authorization: `Bearer ${await hmacToken({}, 'HS256', key)}` });
  const senders = {
    Alice: await signIn(USERS.Alice),
    Bob: await signIn(USERS.Bob),
    'a token': await token(KEY),
    'a token by another key': await token(`not ${KEY}`),
  };
  return (url, { as } = {}) => send(port, url, { headers: { accept: 'application/json', ...senders[as] } });
}

async function endpointsOf(call) {
  const endpoints = JSON.parse((await call('/endpoints')).text);
  return endpoints.map(({ method, path, kind, access, requirements }) => ({
    method,
    path,
    kind,
    access,
    requirements,
  }));
}

describe.each(['express', 'express4'])('on %s', (expressPackage) => {
  test('the app gives its answers from source', async () => {
    await expectRows(await startApp(makeProject(expressPackage)), ANSWERS);
  });

  test.each([
    ['bundled by esbuild', withEsbuild, { minify: false }],
    ['minified by esbuild', withEsbuild, { minify: true }],
    ['minified by esbuild, with Express left out', withEsbuild, { minify: true, external: ['express'] }],
    [
      'minified by esbuild, with the package left out',
      withEsbuild,
      { minify: true, external: ['express-policy-auth'] },
    ],
    ['bundled by webpack', withWebpack, { minify: false }],
    ['minified by webpack', withWebpack, { minify: true }],
  ])(
    'it gives the same answers and endpoints when %s',
    async (_how, bundle, options) => {
      const source = makeProject(expressPackage);
      const { file, warnings } = await bundle(source, options);
      expect(warnings.filter(isOurs)).toEqual([]);
      const call = await startApp(file);
      await expectRows(call, ANSWERS);
      expect(await endpointsOf(call)).toEqual(await endpointsOf(await startApp(source)));
    },
    300_000,
  );
});
