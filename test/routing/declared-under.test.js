// A waiver reaches only what is declared under its path.
const { allowAnonymous } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { admin, nobody, onEachExpress, say } = require('../support/kit');

onEachExpress(({ express, guarded, isExpress4 }) => {
  const rest = isExpress4 ? '*' : '*rest';
  const version = /^\/v\d/;
  const optional = (names) => [...names].map((name) => (isExpress4 ? `/:${name}?` : `{/${name}}`)).join('');

  describe('a waiver at /public', () => {
    const waived = () => guarded().app.use('/public', allowAnonymous());

    test.each([
      ['a pattern that starts with /public/', /^\/public\/d\d$/, '/public/d1'],
      ['a pattern in which /public ends a segment', /^\/public(\/|$)h/, '/public/h'],
      ['a pattern for /public alone', /^\/public$/, '/public'],
      ['optional parts after /public', isExpress4 ? '/public/k/:id?' : '/public{/k}{/:id}/k', '/public/k'],
    ])('opens a route with %s', async (_shape, path, url) => {
      await expectAnswers(waived().get(path, say('page')), [url, nobody, 200]);
    });

    test('opens only those paths of a list that are under it', async () => {
      const app = waived().get(['/public/a', '/:team/b'], say('page'));
      await expectAnswers(app, ['/public/a', nobody, 200], ['/public/b', nobody, 401]);
    });

    test.each([
      ['a parameter in place of /public', '/:team/page', '/public/page'],
      ['a wildcard in place of /public', `/${rest}`, '/public/page'],
      ['a wildcard that also matches /publications', `/public${rest}`, '/public/page'],
      ['a pattern that also matches /publications', /^\/public/, '/public/page'],
      ['a pattern that has an alternative elsewhere', /^\/public\/page$|^\/x$/, '/public/page'],
      ['a pattern that may start anywhere', /\/page$/, '/public/page'],
      ['a pattern that makes a letter of /public optional', /^\/public?\/page$/, '/public/page'],
      ['an optional first segment', isExpress4 ? '/:p?/page' : '{/public}/page', '/public/page'],
      ['/public in an optional group', isExpress4 ? '(/public)?/x' : '{/public{/a}}/x', '/public/x'],
      ['many optional parts before /public', `${optional('abcde')}/public/page`, '/public/page'],
    ])('does not open a route with %s', async (_shape, path, url) => {
      await expectAnswers(waived().get(path, say('page')), [url, nobody, 401]);
    });

    test.each(['/:team', '/pub:lic'])('does not open a router at %s', async (path) => {
      await expectAnswers(waived().use(path, express.Router().get('/page', say('page'))), [
        '/public/page',
        nobody,
        401,
      ]);
    });

    test('leaves a route with many optional parts to signed-in users', async () => {
      const app = waived().get(`/public/many${optional('abcde')}`, say('many'));
      await expectAnswers(app, ['/public/many/a', 'Bob', 200, 'many']);
    });
  });

  describe('a waiver at a path with a parameter', () => {
    test('opens a router that is mounted with it', async () => {
      const app = guarded().app.use('/u/:id/u', allowAnonymous(), express.Router().get('/x', say('x')));
      await expectAnswers(app, ['/u/u/u/x', nobody, 200]);
    });

    test.each([
      ['a literal in its place', '/u/me/page', '/u/me/page'],
      ['another name for it, and another letter case', '/U/:name/page', '/u/1/page'],
    ])('opens a route with %s', async (_shape, path, url) => {
      await expectAnswers(guarded().app.use('/u/:id', allowAnonymous()).get(path, say('page')), [
        url,
        nobody,
        200,
      ]);
    });
  });

  describe('a waiver at a wildcard', () => {
    test('opens middleware that is mounted with it', async () => {
      await expectAnswers(guarded().app.use(`/files/${rest}`, allowAnonymous(), say('file')), [
        '/files/a/b',
        nobody,
        200,
      ]);
    });

    test('opens a route with a narrower wildcard', async () => {
      const app = guarded()
        .app.use(`/files/${rest}`, allowAnonymous())
        .get(`/files/img/${rest}`, say('image'));
      await expectAnswers(app, ['/files/img/a', nobody, 200]);
    });

    test('that is optional opens a route under it', async () => {
      const { app } = guarded();
      app.get(isExpress4 ? ['/docs', '/docs/*'] : '/docs{/*rest}', allowAnonymous());
      app.get(`/docs/api/${rest}`, say('docs'));
      await expectAnswers(app, ['/docs/api/a', nobody, 200]);
    });
  });

  describe('a waiver at a pattern', () => {
    test('opens middleware that is mounted with it', async () => {
      await expectAnswers(guarded().app.use(version, allowAnonymous(), say('versioned')), [
        '/v2/a',
        nobody,
        200,
      ]);
    });

    test('opens a router that is mounted with it', async () => {
      const app = guarded().app.use(version, allowAnonymous(), express.Router().get('/x', say('versioned')));
      await expectAnswers(app, ['/v2/x', nobody, 200]);
    });

    test('opens a route whose path starts with the text of the pattern', async () => {
      const app = guarded()
        .app.get(/^\/pub\//, allowAnonymous())
        .get(`/pub/${rest}`, say('page'));
      await expectAnswers(app, ['/pub/a', nobody, 200]);
    });

    test('does not open middleware at a broader pattern', async () => {
      const app = guarded()
        .app.use(/^\/free/, allowAnonymous())
        .use(/^\/[a-z]+/, say('any word'));
      await expectAnswers(app, ['/free/a', nobody, 401]);
    });

    test('on a route does not open a router at the same pattern', async () => {
      const app = guarded()
        .app.get(version, allowAnonymous())
        .use(version, express.Router().get('/x', say('versioned')));
      await expectAnswers(app, ['/v2/x', nobody, 401]);
    });
  });

  test.each([
    ['/:org', /.*/],
    ['/:org', `/${rest}`],
    [/^\/[^/]+/, /.*/],
    [/^\/[^/]+/, `/${rest}`],
  ])('a guarded handler at %s is not opened by an anonymous catch-all at %s', async (path, catchAll) => {
    const app = guarded()
      .app.use(path, admin(), say('dashboard'))
      .get(catchAll, allowAnonymous(), say('shell'));
    await expectAnswers(app, ['/acme/x', nobody, 401]);
  });
});
