const { allowAnonymous, cookieScheme, createAuth, policy } = require('express-policy-auth');
const { cookiesFrom, serve } = require('./http');
const { admin, handle, KEY, showCode, USERS, whoAmI } = require('./kit');

/** A site with one cookie scheme. `before` may add middleware, and `routes` routes. */
async function cookieSite(express, options = {}, { name = 'cookie', authOptions, before, routes } = {}) {
  const auth = createAuth({
    schemes: { [name]: cookieScheme({ keys: [KEY], ...options }) },
    fallbackPolicy: policy().requireAuthenticatedUser(),
    ...authOptions,
  });
  const app = express();
  before?.(app, auth);
  app.use(auth.authentication(), auth.authorization());
  routes?.(app, auth);
  app.post(
    '/signin',
    allowAnonymous(),
    express.json({ limit: '1mb' }),
    handle(async (req, res) => {
      await auth.signIn(req, res, req.body.user, req.body.options);
      whoAmI(req, res);
    }),
  );
  app.post(
    '/signout',
    allowAnonymous(),
    handle(async (req, res) => {
      await auth.signOut(req, res);
      whoAmI(req, res);
    }),
  );
  app
    .get('/open', allowAnonymous(), whoAmI)
    .all('/me', whoAmI)
    .get('/admin', admin(), whoAmI)
    .get('/user', (req, res) => res.json(req.user));
  const call = await serve(app.use(showCode));

  const signIn = (user = USERS.Bob, settings = {}, headers = {}) =>
    call('/signin', {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify({ user, options: settings }),
    });
  const get = (cookie, url = '/me', headers = {}) =>
    call(url, { headers: { cookie, accept: 'application/json', ...headers } });
  return {
    call,
    signIn,
    get,
    cookie: async (...args) => cookiesFrom(await signIn(...args)),
    status: async (...args) => (await get(...args)).status,
    signOut: (cookie, headers) => call('/signout', { method: 'POST', headers: { cookie, ...headers } }),
  };
}

module.exports = { cookieSite };
