// The recipes in docs/passport.md, against a real provider.
const session = require('express-session');
const { Passport } = require('passport');
const OAuth2Strategy = require('passport-oauth2');
const { allowAnonymous, cookieScheme } = require('express-policy-auth');
const { cookiesFrom, form, send, serve } = require('../../support/http');
const { KEY, onEachExpress } = require('../../support/kit');
const { providerKey, startProvider } = require('../../support/processes');

onEachExpress(({ express, guarded }) => {
  /** Goes through the provider's pages, as far as the answer that leads to the callback. */
  async function upToCallback(responseMode) {
    const { app, auth } = guarded({
      schemes: { cookie: cookieScheme({ keys: [KEY], loginPath: '/oauth/start' }) },
    });
    const site = await serve(app);
    const callbackURL = `${site.url}/oauth/callback`;
    const provider = await startProvider([providerKey('k')], { redirectUri: callbackURL });

    const settings = {
      authorizationURL: `${provider.url}/auth?response_mode=${responseMode}`,
      tokenURL: `${provider.url}/token`,
      clientID: 'site',
      clientSecret: 'sample',
      callbackURL,
      scope: 'openid',
    };
    const verify = (accessToken, _refreshToken, _profile, done) => {
      fetch(`${provider.url}/me`, { headers: { authorization: `Bearer ${accessToken}` } })
        .then((reply) => reply.json())
        .then(({ sub }) => done(null, { id: sub }), done);
    };
    const passport = new Passport().use(new OAuth2Strategy({ ...settings, store: true, pkce: true }, verify));

    app.use('/oauth', allowAnonymous(), session({ secret: KEY, resave: false, saveUninitialized: false }));
    app.get('/oauth/start', (req, res, next) => {
      passport.authenticate('oauth2', { state: { returnUrl: auth.returnUrl(req) } })(req, res, next);
    });
    app.get(
      '/oauth/callback',
      passport.authenticate('oauth2', { session: false, assignProperty: 'account' }),
      (req, res, next) => {
        auth
          .signIn(req, res, req.account)
          .then(() => res.redirect(req.authInfo.state.returnUrl))
          .catch(next);
      },
    );
    const verified = passport.authenticate('oauth2', { session: false, assignProperty: 'account' });
    app.post('/oauth/callback', express.urlencoded({ extended: false }), verified, (req, res, next) => {
      auth
        .signIn(req, res, req.account, { crossOrigin: true })
        .then(() => res.redirect(req.authInfo.state.returnUrl))
        .catch(next);
    });
    app.get('/reports/:year', (req, res) => res.send(`${req.user.id} ${req.originalUrl}`));

    const history = [];
    const visit = async (target, options = {}) => {
      const url = new URL(target, site.url);
      const res = await send(url.port, url.pathname + url.search, {
        ...options,
        headers: { ...options.headers, cookie: cookiesFrom(...history) },
      });
      history.push(res);
      return { ...res, next: res.headers.location && new URL(res.headers.location, url).href };
    };
    let target = '/reports/2026?page=2';
    for (let hops = 0; hops < 12 && target && !target.startsWith(callbackURL); hops++) {
      const res = await visit(target);
      const prompt = /name="prompt" value="(\w+)"/.exec(res.text)?.[1];
      target = (prompt ? await visit(target, form({ prompt, login: 'sample', password: 'x' })) : res).next;
    }
    return { site, visit, target, page: history.at(-1).text };
  }

  test('an OAuth sign-in checks its state, keeps the return URL and ends in auth.signIn', async () => {
    const { site, visit, target } = await upToCallback('query');
    const stolen = await site(target.slice(site.url.length));
    expect([stolen.status, cookiesFrom(stolen)]).toEqual([403, '']);
    const back = await visit(target, { headers: { 'sec-fetch-site': 'cross-site' } });
    expect((await visit(back.next)).text).toBe('sample /reports/2026?page=2');
  });

  test('so does one whose callback is posted with Origin: null', async () => {
    const { site, visit, page } = await upToCallback('form_post');
    const fields = Array.from(page.matchAll(/name="(\w+)" value="([^"]*)"/g), (match) => match.slice(1));
    const posted = form(fields, { origin: 'null', 'sec-fetch-site': 'cross-site' });
    const withoutSession = await site('/oauth/callback', posted);
    expect([withoutSession.status, cookiesFrom(withoutSession)]).toEqual([403, '']);
    const back = await visit('/oauth/callback', posted);
    expect((await visit(back.next)).text).toBe('sample /reports/2026?page=2');
  });
});
