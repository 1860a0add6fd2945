const { admin, onEachExpress, say } = require('../support/kit');
const { serve } = require('../support/http');

onEachExpress(({ guarded }) => {
  test.each([
    ['two paths', ['/a', '/b']],
    ['a regular expression and then a path', [/^\/a/, '/b']],
    ['a path and then a regular expression', ['/a', /^\/b/]],
    ['a list in a list', ['/c', ['/a', '/b']]],
  ])('a demand on a list of %s covers each, and the audit says so', async (_shape, paths) => {
    const { app, auth } = guarded();
    app.use(paths, admin()).get('/a', say('a')).get('/b', say('b')).get('/d', say('d'));
    await (
      await serve(app)
    ).expect(['/a', 'Bob', 403], ['/b', 'Bob', 403], ['/b', 'Alice', 200], ['/d', 'Bob', 200]);
    const rows = await auth.report(app, [{ name: 'Bob' }]);
    expect(rows.filter(({ scheme }) => scheme === 'test').map(({ outcome }) => outcome)).toEqual([
      'forbid',
      'forbid',
      'allow',
    ]);
  });
});
