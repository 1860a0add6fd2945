const { allowAnonymous, createAuth } = require('express-policy-auth');
const { serve } = require('../support/http');
const { admin, folder, onEachExpress, say, withCode } = require('../support/kit');

test.each([true, 'public', 'no-cache'])('cacheControl: %j throws', (cacheControl) => {
  expect(() => createAuth({ cacheControl })).toThrow(withCode('ERR_AUTH_INVALID_OPTION', /`cacheControl`/));
});

onEachExpress(({ express, guarded }) => {
  const root = () => folder({ a: 'a' });
  const files = (options) => express.static(root(), { maxAge: '1h', ...options });
  const headerOf = async (app, url = '/a', options) =>
    (await (await serve(app))(url, { as: 'Alice', ...options })).headers['cache-control'];

  test.each([
    ['a page', () => say('a'), 'private'],
    ['a static file', () => files(), 'private, max-age=3600'],
    ['an immutable file', () => files({ immutable: true }), 'private, max-age=3600, immutable'],
    [
      'a file without validators',
      () => files({ acceptRanges: false, etag: false, lastModified: false }),
      'private, max-age=3600',
    ],
    ['res.sendFile', () => (_req, res) => res.sendFile('a', { root: root() }), 'private, max-age=0'],
  ])('%s that needed a user is private', async (_what, handler, expected) => {
    expect(await headerOf(guarded().app.use(handler()))).toBe(expected);
  });

  test.each([
    ['res.set', (value) => (_req, res) => res.set('Cache-Control', value).send('a')],
    ['writeHead', (value) => (_req, res) => res.writeHead(200, { 'Cache-Control': value }).end()],
    ['setHeaders', (value) => files({ setHeaders: (res) => res.setHeader('Cache-Control', value) })],
  ])('a value that the app sets by %s stays', async (_how, handler) => {
    expect(await headerOf(guarded().app.use(handler('public, max-age=60')))).toBe('public, max-age=60');
  });

  test.each([
    ['HEAD', { method: 'HEAD' }],
    ['a 304', { headers: { 'if-none-match': '*' } }],
  ])('%s of a guarded file is private too', async (_what, options) => {
    expect(await headerOf(guarded().app.use(files()), '/a', options)).toBe('private, max-age=3600');
  });

  test('what is anonymous stays as it is for a signed-in user', async () => {
    const { app } = guarded();
    app.get('/page', allowAnonymous(), say('page')).use(allowAnonymous(files()));
    expect([await headerOf(app), await headerOf(app, '/page')]).toEqual(['public, max-age=3600', undefined]);
  });

  test('guarded files on the way to an anonymous shell are private, and the shell is not', async () => {
    const { app } = guarded();
    app.use(files()).get(/.*/, allowAnonymous(), say('shell'));
    expect([await headerOf(app), await headerOf(app, '/page')]).toEqual(['private, max-age=3600', undefined]);
  });

  test('public files behind a demand on their folder are private', async () => {
    expect(await headerOf(guarded().app.use('/a', admin()).use(allowAnonymous(files())))).toBe(
      'private, max-age=3600',
    );
  });

  test.each([
    ['no-store', ['no-store', 'no-store']],
    [false, [undefined, 'public, max-age=3600']],
  ])('cacheControl: %j', async (cacheControl, expected) => {
    const { app } = guarded({ cacheControl });
    app.get('/page', say('page')).use(files());
    expect([await headerOf(app, '/page'), await headerOf(app)]).toEqual(expected);
  });
});
