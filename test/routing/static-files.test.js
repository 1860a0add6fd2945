// `express.static` decodes and resolves a URL, so a demand must hold for every spelling of a file's name.
const { allowAnonymous, authorize, policy } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { admin, folder, nobody, onEachExpress, pass, say, withShell } = require('../support/kit');

onEachExpress(({ express, guarded, isExpress4 }) => {
  const rest = isExpress4 ? '*' : '*rest';
  const files = (contents) => express.static(folder(contents));

  describe('static files are skipped for those who fail their policy', () => {
    test('before an anonymous catch-all', async () => {
      const call = await withShell(guarded().app.use(files({ 'a.txt': 'secret' })));
      await call.expect(['/a.txt', nobody, 200, 'shell'], ['/a.txt', 'Bob', 200, 'secret']);
    });

    test('before an anonymous route under their path', async () => {
      const { app } = guarded();
      app.use('/files', files({ 'a.txt': 'secret' })).get('/files/:name', allowAnonymous(), say('listing'));
      await expectAnswers(
        app,
        ['/files/a.txt', nobody, 200, 'listing'],
        ['/files/a.txt', 'Bob', 200, 'secret'],
      );
    });
  });

  describe('a guarded folder', () => {
    const site = () =>
      guarded()
        .app.use(['/admin', '/caf%C3%A9', '/x@y'], admin())
        .use(files({ 'admin/a': 'secret', 'café/a': 'secret', 'x@y/a': 'secret', 'b c': 'fine' }));

    test.each([
      '/%61dmin/a',
      '//admin/a',
      '/x/../admin/a',
      '/./admin/a',
      '/admin%2Fa',
      '/x/%2e%2e/admin/a',
      '/%63af%C3%A9/a',
      '/x%40y/a',
      '/a%5Cb/../admin/a',
      '/a%5Cb%2F..%2Fadmin/a',
    ])('stays guarded when spelled %s', async (url) => {
      await expectAnswers(site(), [url, 'Bob', 403], [url, 'Alice', 200, 'secret']);
    });

    test('stays guarded where a backslash would separate folders', async () => {
      await expectAnswers(site(), ['/x%5C..%5Cadmin/a', 'Bob', 403]);
    });

    test('refuses a URL that only passes through it', async () => {
      await expectAnswers(site(), ['/%61dmin/../b', 'Bob', 403]);
    });

    test('leaves an escaped name beside it alone', async () => {
      await expectAnswers(site(), ['/b%20c', 'Bob', 200, 'fine']);
    });

    test('stays guarded in another letter case, as a file system may ignore case', async () => {
      const { app } = guarded({}, express().set('case sensitive routing', true).set('strict routing', true));
      app.use('/private', admin()).use(files({ 'PRIVATE/a': 'secret' }));
      await expectAnswers(app, ['/PRIVATE/a', 'Bob', 404], ['/PRIVATE/a', 'Alice', 200]);
    });
  });

  describe('a route before the files', () => {
    test('that guards them cannot be spelled around', async () => {
      const app = guarded()
        .app.all(/^\/admin\//, admin(), pass)
        .use(files({ 'admin/a': 'secret' }));
      await expectAnswers(app, ['/%61dmin/a', 'Bob', 403], ['/%61dmin/a', 'Alice', 200]);
    });

    test('that waives its own demand asks nothing of another spelling', async () => {
      const app = guarded()
        .app.get('/free/:name', admin(), allowAnonymous(), pass)
        .use(files({ 'free/a': 'free' }));
      await expectAnswers(app, ['/%66ree/a', 'Bob', 200]);
    });

    test('keeps an encoded slash in its parameter, though a deeper route has a demand', async () => {
      const { app } = guarded();
      app.get('/:a/:b/:c', admin(), say('deep')).get('/flat/:a', say('flat')).use(files({}));
      await expectAnswers(app, ['/flat/a%2Fb', 'Bob', 200]);
    });
  });

  describe('a weaker demand on a folder does not displace the fallback policy', () => {
    const site = () =>
      guarded({ fallbackPolicy: policy().requireRole('Administrator') })
        .app.use('/members', authorize())
        .get(`/raw/${rest}`, say('raw'))
        .use(files({ 'members/a': 'a', payroll: 'secret' }));

    test('for a file that dot segments reach from the folder', async () => {
      await expectAnswers(
        site(),
        ['/members/a', 'Bob', 200],
        ['/members/../payroll', 'Bob', 403],
        ['/members/../payroll', 'Alice', 200],
      );
    });

    test('for a route whose URL resolves into the folder', async () => {
      await expectAnswers(site(), ['/raw/../members/a', 'Bob', 403]);
    });
  });
});
