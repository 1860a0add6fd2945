// The route parameters that a policy sees.
const { allowAnonymous, authorize, policy } = require('express-policy-auth');
const { expectAnswers } = require('../support/answers');
const { folder, nobody, onEachExpress, say } = require('../support/kit');

const Self = policy().requireAssertion(({ user, params }) => user.name === params.id);

onEachExpress(({ express, guarded }) => {
  const newApp = () => guarded({ policies: { Self } }).app;

  test("a demand at a mount sees the mount's parameter, not the route's of the same name", async () => {
    const app = newApp().use(
      '/users/:id',
      authorize('Self'),
      express.Router().get('/posts/:id', authorize(), say('post')),
    );
    await expectAnswers(app, ['/users/Bob/posts/7', 'Bob', 200], ['/users/Alice/posts/Bob', 'Bob', 403]);
  });

  test("a demand on a route sees the route's parameter, not the mount's of the same name", async () => {
    const mail = express.Router().get('/to/:id', authorize('Self'), say('mail'));
    const app = newApp().use('/mail/:id', authorize({ roles: 'User' }), mail);
    await expectAnswers(app, ['/mail/x/to/Bob', 'Bob', 200], ['/mail/Bob/to/x', 'Bob', 403]);
  });

  test("a demand on a route sees the mount's parameter without mergeParams", async () => {
    const app = newApp().use('/teams/:id', express.Router().get('/', authorize('Self'), say('team')));
    await expectAnswers(app, ['/teams/Bob', 'Bob', 200]);
  });

  test('a demand before static files sees the parameter with dot segments resolved', async () => {
    const app = newApp()
      .use('/home/:id', authorize('Self'))
      .use(express.static(folder({ 'home/Alice/a': 'secret' })));
    await expectAnswers(app, ['/home/Bob/../Alice/a', 'Bob', 403], ['/home/Alice/a', 'Alice', 200]);
  });

  test('an encoded slash in a parameter stays one value', async () => {
    const { app } = guarded({ fallbackPolicy: policy().requireRole('Nobody has it') });
    app.use(
      '/projects/:id',
      authorize(policy().requireAssertion(({ params }) => params.id === 'a/b')),
      express.Router().get('/', say('ok')),
    );
    await expectAnswers(app, ['/projects/a%2Fb', 'Bob', 200], ['/projects/a', 'Bob', 403]);
  });

  test('a parameter that cannot be decoded matches nothing', async () => {
    const { app } = guarded();
    app.get('/items/:id', allowAnonymous(), say('item')).get(/.*/, allowAnonymous(), say('shell'));
    await expectAnswers(app, ['/items/%zz', nobody, 401], ['/items/%zz', 'Bob', 400]);
  });
});
