// What Chromium really sends. It has Sec-Fetch headers for localhost, and none for other names on plain HTTP.
const express = require('express');
const helmet = require('helmet');
const { allowAnonymous, cookieScheme, createAuth, policy } = require('express-policy-auth');
const { openPage } = require('../support/browser');
const { serve } = require('../support/http');
const { handle, KEY, pass, say, showCode, USERS, whoAmI } = require('../support/kit');

const TO_LOOPBACK = [
  '--no-proxy-server',
  '--host-resolver-rules=MAP *.test 127.0.0.1, MAP localhost 127.0.0.1',
];
const formTo = (action) => `<form method="post" action="${action}"><button>Send</button></form>`;
const at = (host, { url }) => url.replace('127.0.0.1', host);

function site(options, before = pass) {
  const auth = createAuth({
    schemes: { cookie: cookieScheme({ keys: [KEY], ...options }) },
    fallbackPolicy: policy().requireAuthenticatedUser(),
  });
  const signIn = (settings) =>
    handle(async (req, res) => {
      await auth.signIn(req, res, USERS[req.query.as ?? 'Bob'], settings);
      res.redirect(303, '/me');
    });
  const signOut = handle(async (req, res) => {
    await auth.signOut(req, res);
    res.redirect(303, '/me');
  });
  const app = express().use(before, auth.authentication(), auth.authorization());
  app.get('/form', allowAnonymous(), (req, res) => res.send(formTo(req.query.to)));
  app.get('/signin', allowAnonymous(), say('login page')).post('/signin', allowAnonymous(), signIn());
  app.post('/callback', allowAnonymous(), signIn({ crossOrigin: true }));
  return serve(app.post('/signout', allowAnonymous(), signOut).all('/me', whoAmI).use(showCode));
}

/** A page on another site that posts to `?to=`, as an identity provider's does. */
const otherSite = (referrerPolicy) =>
  serve(
    express().get('/form', (req, res) =>
      res.set('Referrer-Policy', referrerPolicy).send(formTo(req.query.to)),
    ),
  );

async function browser() {
  const page = await openPage({}, TO_LOOPBACK);
  const read = (frame = page) => frame.locator('body').innerText();
  /** Posts a form of `from` to a URL. Gives the text of the page that results. */
  async function post(from, to, frame = page) {
    await frame.goto(`${from}/form?to=${encodeURIComponent(to)}`);
    await Promise.all([
      frame.waitForURL((url) => url.pathname !== '/form'),
      frame.getByRole('button').click(),
    ]);
    return read(frame);
  }
  return { page, post, visit: async (url) => (await page.goto(url), read()) };
}

test.each(['localhost', 'app.test'])(
  'on %s, a callback with Origin: null signs in only with crossOrigin',
  async (host) => {
    const origins = [];
    const note = (req, _res, next) => (req.method === 'POST' && origins.push(req.headers.origin), next());
    const [app, provider] = [
      at(host, await site({}, note)),
      at('provider.test', await otherSite('no-referrer')),
    ];
    const { post } = await browser();
    expect([await post(provider, `${app}/signin`), await post(provider, `${app}/callback`), origins]).toEqual(
      ['ERR_AUTH_CROSS_ORIGIN', 'Bob', ['null', 'null']],
    );
  },
);

test.each([
  ['localhost', 'no-referrer', 'Bob'],
  ['app.test', 'no-referrer', 'ERR_AUTH_CROSS_ORIGIN'],
  ['app.test', 'same-origin', 'Bob'],
])("on %s under helmet with the policy %s, the site's own form gives %s", async (host, policy, text) => {
  const headers = helmet({ referrerPolicy: { policy }, contentSecurityPolicy: false });
  const app = at(host, await site({}, headers));
  expect(await (await browser()).post(app, '/signin')).toBe(text);
});

test("a sibling subdomain's form counts only if its origin is trusted", async () => {
  const other = await otherSite('origin');
  const [trusted, stranger] = [at('forms.site.test', other), at('blog.site.test', other)];
  const app = at('app.site.test', await site({ trustedOrigins: [trusted] }));
  const { post } = await browser();
  await post(app, '/signin');
  expect([await post(trusted, `${app}/me`), await post(stranger, `${app}/me`)]).toEqual([
    'Bob',
    expect.stringContaining('Forbidden'),
  ]);
});

test('on plain HTTP a signed-out script gets 401, and one that asks for a page ends at the login page', async () => {
  const { page, visit } = await browser();
  await visit(`${at('app.test', await site())}/signin`);
  const ask = (options) =>
    page.evaluate((init) => fetch('/me', init).then(async (res) => [res.status, res.redirected]), options);
  expect([
    await ask({}),
    await ask({ method: 'DELETE' }),
    await ask({ method: 'DELETE', headers: { accept: 'text/html' } }),
  ]).toEqual([
    [401, false],
    [401, false],
    [200, true],
  ]);
});

describe.each([
  ['adding', {}, { cookie: { domain: 'site.test' } }],
  ['removing', { cookie: { domain: 'site.test' } }, {}],
])('after %s cookie.domain', (_change, oldOptions, newOptions) => {
  // Cookies ignore the port, so two servers stand for one app before and after the change.
  async function signedInBefore() {
    const [before, after] = [
      at('app.site.test', await site(oldOptions)),
      at('app.site.test', await site(newOptions)),
    ];
    const person = await browser();
    await person.post(before, '/signin?as=Alice');
    return { ...person, app: after, held: async () => (await person.page.context().cookies()).length };
  }

  test('the last user can sign out', async () => {
    const { post, visit, app, held } = await signedInBefore();
    expect([await visit(`${app}/me`), await post(app, '/signout'), await held()]).toEqual([
      'Alice',
      'login page',
      0,
    ]);
  });

  test('the next user is served as themselves, and one cookie is left', async () => {
    const { post, visit, app, held } = await signedInBefore();
    expect([await post(app, '/signin'), await visit(`${app}/me`), await held()]).toEqual(['Bob', 'Bob', 1]);
  });
});

test("a partitioned cookie signs in and out inside another site's frame, and not outside it", async () => {
  const app = at('localhost', await site({ cookie: { partitioned: true } }));
  const portal = await serve(express().get('/', say(`<iframe name="app" src="${app}/signin"></iframe>`)));
  const { page, post, visit } = await browser();
  const inFrame = async (to) => (await page.goto(portal.url), post(app, to, page.frame('app')));
  expect([
    await inFrame('/signin'),
    await visit(`${app}/me`),
    await inFrame('/me'),
    await inFrame('/signout'),
  ]).toEqual(['Bob', 'login page', 'Bob', 'login page']);
});
