const fc = require('fast-check');
const { allowAnonymous } = require('express-policy-auth');
const { serve } = require('../support/http');
const { admin, folder, onEachExpress, say } = require('../support/kit');

const joined = (pieces, maxLength) =>
  fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength }).map((parts) => `/${parts.join('')}`);

onEachExpress(({ express, guarded, isExpress4 }) => {
  test('any mount path is enforced as Express matches it, and shown truly or as unknown', async () => {
    const syntax = isExpress4 ? [':q?', '(a|b)', '*', ':n(\\d+)', '?', '+'] : ['{/a}', '*w', '{.:e}', '\\('];
    const paths = joined(['a', 'b', '/', '/', '.', '-', '1', ':p', '/:r', '%41', ...syntax], 4);
    const urls = fc.array(joined(['a', 'b', '/', '/', '.', '-', '1', 'A', '%41', '('], 5), {
      minLength: 12,
      maxLength: 12,
    });
    let reached = 0;
    const property = fc.asyncProperty(paths, urls, async (path, list) => {
      const mount = (app, ...markers) => app.use(path, ...markers, express.Router().get(/.*/, say('in')));
      let bare;
      try {
        bare = mount(express());
      } catch {
        fc.pre(false);
      }
      const { app, auth } = guarded();
      const waived = mount(guarded().app, express.Router().use(allowAnonymous()).get(/.*/, say('in')));
      const calls = [await serve(bare), await serve(mount(app, admin())), await serve(waived)];
      for (const url of list) {
        const { status } = await calls[0](url);
        const got = [
          await calls[1](url, { as: 'Alice' }),
          await calls[1](url, { as: 'Bob' }),
          await calls[2](url),
        ];
        // A dot segment may lead out of the mount, and then the waiver does not hold.
        const anonymous = /\/\.\.?(\/|$)/.test(url) ? expect.any(Number) : 200;
        expect(got.map((res) => res.status)).toEqual(
          status === 200 ? [200, 403, anonymous] : [status, expect.any(Number), 401],
        );
        expect([403, 404, 400]).toContain(got[1].status);
        if (status === 200) reached++;
      }
      const [{ path: shown }] = await auth.endpoints(app);
      const truths = [path.replace(/\/+$/, ''), '/<unknown>'].map((text) => `${text}/.*/`);
      // Express 4 keeps only a regular expression, which is shown as such if no path compiles to it.
      if (!isExpress4 || !/[()*?+]|\/\/|[^/]:/.test(path)) expect(truths).toContain(shown);
      for (const call of calls) call.close();
    });
    await fc.assert(property, { seed: Number(process.env.SEED ?? 4), numRuns: 80 });
    expect(reached).toBeGreaterThan(20);
  });

  test('no spelling of a URL gets a guarded file, or a 500', async () => {
    const { app } = guarded();
    app
      .use('/a', admin())
      .use('/:x/b', admin())
      .use(express.static(folder({ 'a/f': 'secret', 'c/b/f': 'secret', 'c/f': 'free' })));
    const call = await serve(app);
    const segment = fc.constantFrom(
      'a',
      '%61',
      'b',
      '%62',
      'c',
      '.',
      '..',
      '%2e%2E',
      '',
      '%',
      '%c0%af',
      '%00',
      '%ed%a0%80',
      'a%2f',
      '..%2f',
      '%5c',
      'a%5cb',
      '..%5c',
      '..',
    );
    let served = 0;
    const property = fc.asyncProperty(fc.array(segment, { maxLength: 4 }), async (segments) => {
      const url = `/${[...segments, 'f'].join('/')}`;
      const { status, text } = await call(url, { as: 'Bob' });
      expect([status < 500, text === 'secret']).toEqual([true, false]);
      if ((await call(url, { as: 'Alice' })).text === 'secret') served++;
    });
    await fc.assert(property, { seed: Number(process.env.SEED ?? 4), numRuns: 500 });
    expect(served).toBeGreaterThan(10);
  });
});
