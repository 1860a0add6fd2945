const http = require('node:http');
const { allowAnonymous, cookieScheme, createAuth, policy } = require('express-policy-auth');
const { cookiesFrom, serve } = require('../support/http');
const { admin, handle, KEY, nobody, onEachExpress, say, showCode, USERS } = require('../support/kit');

const to = (path, returnUrl) => `${path}?returnUrl=${encodeURIComponent(returnUrl)}`;

/** Serves `target` under `prefix`, and takes the prefix off each request as nginx's proxy_pass does. */
function strippingProxy(prefix, target) {
  return serve((req, res) => {
    if (!req.url.startsWith(`${prefix}/`)) return res.writeHead(404).end('not behind the proxy');
    const headers = { ...req.headers, 'x-forwarded-prefix': prefix };
    const onward = http.request(target.url + req.url.slice(prefix.length), {
      method: req.method,
      headers,
      agent: false,
    });
    req.pipe(onward).on('response', (reply) => reply.pipe(res.writeHead(reply.statusCode, reply.headers)));
  });
}

onEachExpress(({ express }) => {
  function shop(options) {
    const auth = createAuth({
      schemes: { cookie: cookieScheme({ keys: [KEY], accessDeniedPath: '/403', ...options }) },
      fallbackPolicy: policy().requireAuthenticatedUser(),
    });
    const app = express().use(auth.authentication(), auth.authorization());
    app.get(
      '/signin',
      allowAnonymous(),
      handle(async (req, res) => {
        await auth.signIn(req, res, USERS.Bob);
        res.redirect(auth.returnUrl(req));
      }),
    );
    const ask = (req, res) => auth.challenge(req, res, { returnUrl: req.query.back });
    app.use('/shop', express.Router().get('/ask', allowAnonymous(), ask));
    return app
      .get('/cart', say('cart'))
      .get('/admin', admin(), say('admin'))
      .get('/403', say('denied'))
      .use(showCode);
  }

  /** Follows redirects as a browser does. Gives each URL, and the last body. */
  async function browse(call, url) {
    const [trail, replies] = [[url], []];
    while (trail.length < 6) {
      const res = await call(trail.at(-1), { headers: { cookie: cookiesFrom(...replies) } });
      replies.push(res);
      if (!res.headers.location) return [...trail.slice(1), res.text];
      trail.push(res.headers.location);
    }
    return trail;
  }

  const fromHeader = (req) => req.get('x-forwarded-prefix');
  const proxied = async (app) => strippingProxy('/shop', await serve(app));
  const mounted = (path, app) => express().use(path, app);

  describe.each([
    [
      'behind a proxy that strips a prefix',
      '/shop',
      (options) => proxied(shop({ basePath: '/shop/', ...options })),
    ],
    [
      'behind a proxy that names the prefix',
      '/shop',
      (options) => proxied(shop({ basePath: fromHeader, ...options })),
    ],
    ['mounted', '/shop', (options) => serve(mounted('/shop', shop({ basePath: '/shop', ...options })))],
    [
      'mounted at a parameter',
      '/acme',
      (options) => serve(mounted('/:tenant', shop({ basePath: (req) => req.baseUrl, ...options }))),
    ],
    [
      'mounted behind a proxy',
      '/shop/eu',
      (options) => proxied(mounted('/eu', shop({ basePath: '/shop/eu', ...options }))),
    ],
  ])('an app %s', (_where, base, start) => {
    test('signs a user in and brings them back', async () => {
      const url = `${base}/cart?a=1`;
      expect(await browse(await start(), url)).toEqual([to(`${base}/signin`, url), url, 'cart']);
    });

    test('shows its denied page', async () => {
      expect((await browse(await start(), `${base}/admin`)).slice(-2)).toEqual([
        to(`${base}/403`, `${base}/admin`),
        'denied',
      ]);
    });

    test('returns to its own root when no URL is named', async () => {
      expect((await (await start())(`${base}/signin`)).headers.location).toBe(`${base}/`);
    });

    test("keeps a path that repeats the prefix, in a handler's challenge too", async () => {
      const call = await start();
      for (const url of [`${base}/shop/cart`, `${base}/shop/ask`])
        expect((await call(url)).headers.location).toBe(to(`${base}/signin`, url));
    });

    test('puts the prefix once before a chosen return URL', async () => {
      const call = await start();
      for (const back of ['/cart', `${base}/cart`])
        expect((await call(`${base}/shop/ask?back=${back}`)).headers.location).toBe(
          to(`${base}/signin`, `${base}/cart`),
        );
    });

    test('is told of a login path that needs sign-in', async () => {
      expect((await browse(await start({ loginPath: '/cart' }), `${base}/admin`)).at(-1)).toBe(
        'ERR_AUTH_LOGIN_LOOP',
      );
    });
  });

  test('a login page on another site gets no prefix, and the return URL does', async () => {
    const call = await serve(shop({ basePath: '/shop', loginPath: 'https://login.example/' }));
    expect((await call('/cart')).headers.location).toBe(to('https://login.example/', '/shop/cart'));
  });

  test('a prefix from a header is ignored unless it is a local path, with one warning', async () => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const call = await serve(shop({ basePath: fromHeader }));
    for (const prefix of [
      '',
      '/',
      '//host.example',
      '/\\host.example',
      'https://host.example',
      '/a/..',
      '/%2E',
      '/a?b',
      '/a#b',
      'shop',
    ]) {
      expect((await call('/cart', { headers: { 'x-forwarded-prefix': prefix } })).headers.location).toBe(
        to('/signin', '/cart'),
      );
    }
    expect(warn.mock.calls).toEqual([
      [expect.not.stringContaining('host.example'), { code: 'AUTH_BAD_BASE_PATH' }],
    ]);
  });

  test('an async basePath is a mistake', async () => {
    await (
      await serve(shop({ basePath: async () => '/shop' }))
    ).expect(['/cart', nobody, 500, 'ERR_AUTH_INVALID_OPTION']);
  });
});
