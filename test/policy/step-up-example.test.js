const { runExamples } = require('../support/doc-examples');
const { cookiesFrom, form, serve } = require('../support/http');
const { KEY, USERS, clock, handle, onEachExpress, say } = require('../support/kit');

const CODES = '/account/recovery-codes';
const CONFIRM = `/confirm?returnUrl=${encodeURIComponent(CODES)}`;

onEachExpress(({ express }) => {
  describe('the example of docs/step-up.md', () => {
    /** A browser whose user has just signed in with a password. */
    async function signedIn() {
      const app = express();
      const accounts = { checkCode: async (id, code) => id === '2' && code === '123456' && USERS.Bob };
      const auth = runExamples('step-up.md', {
        app,
        express,
        accounts,
        keys: [KEY],
        showCodes: say('codes'),
        showForm: say('form'),
      });
      await auth.verify(app);
      app.post(
        '/signin',
        handle((req, res) => auth.signIn(req, res, USERS.Bob, { methods: ['pwd'] }).then(() => res.end())),
      );
      app.post(
        '/rename',
        handle(async (req, res) => {
          const { signedInAt } = req.user;
          await auth.signIn(
            req,
            res,
            { ...req.user, name: 'Rob' },
            { signedInAt, methods: req.user.claimValues('amr') },
          );
          res.end();
        }),
      );
      const call = await serve(app);
      const responses = [];
      const visit = async (url, options) => {
        const res = await call(url, {
          ...options,
          headers: { ...options?.headers, cookie: cookiesFrom(...responses) },
        });
        responses.push(res);
        return res;
      };
      await visit('/signin', form({}));
      return visit;
    }

    test('sends the user to confirm, and back', async () => {
      const visit = await signedIn();
      expect((await visit(CODES)).headers.location).toBe(CONFIRM);
      expect((await visit(CONFIRM)).text).toBe('form');
      expect((await visit(CONFIRM, form({ code: '123456' }))).headers.location).toBe(CODES);
      expect((await visit(CODES)).text).toBe('codes');
    });

    test('a wrong code opens nothing', async () => {
      const visit = await signedIn();
      expect((await visit(CONFIRM, form({ code: '000000' }))).status).toBe(403);
      expect((await visit(CODES)).headers.location).toBe(CONFIRM);
    });

    test("asks again after five minutes, even if the user's data changed meanwhile", async () => {
      const tick = clock();
      const visit = await signedIn();
      await visit(CONFIRM, form({ code: '123456' }));
      tick(200);
      await visit('/rename', form({}));
      expect((await visit(CODES)).text).toBe('codes');
      tick(101);
      expect((await visit(CODES)).headers.location).toBe(CONFIRM);
    });

    test('tells a script all that the new sign-in needs', async () => {
      const { status, headers } = await (
        await signedIn()
      )(CODES, { headers: { accept: 'application/json' } });
      expect([status, headers['www-authenticate']]).toEqual([
        401,
        'Cookie error="insufficient_user_authentication", max_age="300"',
      ]);
    });
  });
});
