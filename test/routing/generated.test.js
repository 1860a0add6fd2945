const fc = require('fast-check');
const { serve } = require('../support/http');
const { onEachExpress } = require('../support/kit');
const arbitraries = require('./generated/arbitraries');
const { build } = require('./generated/build');
const { model } = require('./generated/model');

const SETTINGS = { seed: Number(process.env.SEED ?? 20), numRuns: Number(process.env.APPS ?? 100) };
const requests = fc.array(arbitraries.request, { minLength: 1, maxLength: 40, size: 'max' });

const urlOf = ({ segments, slash }) => `/${segments.join('/')}${slash && segments.length > 0 ? '/' : ''}`;
const identity = (user) => user && JSON.stringify(user);

onEachExpress(({ express, isExpress4 }) => {
  async function start(description, withPackage) {
    const { app, ran, auth } = build(express, isExpress4, description, withPackage);
    const call = await serve(app);
    const send = async (request) => {
      const { status, text, headers } = await call(urlOf(request), {
        method: request.method,
        as: identity(request.user),
      });
      return { status, text, params: headers['x-params'], ran: ran.splice(0) };
    };
    return { app, auth, call, send };
  }

  test('no handler answers a user who fails its policy, and a permitted user notices nothing', async () => {
    const seen = { answered: 0, deniedUpFront: 0, deniedLater: 0, skipped: 0 };
    const property = fc.asyncProperty(arbitraries.app, requests, async (description, list) => {
      const [bare, guarded] = [await start(description, false), await start(description, true)];
      const { run } = model(description);
      for (const request of list) {
        const expected = run(request);
        const real = await guarded.send(request);
        // The model lets a route or mounted endpoint run only for a user who passes that handler's own policy.
        expect(real.ran).toEqual(expected.ran);
        expect(expected.ends).toContain(real.status);
        if (!expected.denied && !expected.skipped) expect(real).toEqual(await bare.send(request));

        const deniedUpFront = real.ran.length === 0 && [401, 403].includes(real.status);
        const query = new URLSearchParams({ url: urlOf(request), method: request.method });
        const reach = await guarded.call(`/can/reach/probe?${query}`, { as: identity(request.user) });
        // canReach may take the first endpoint to pass the request on. test/properties holds it to that.
        if (deniedUpFront || !expected.isLaterRefused) expect(reach.text).toBe(String(!deniedUpFront));

        if (real.status === 200) seen.answered++;
        if (expected.denied) seen[deniedUpFront ? 'deniedUpFront' : 'deniedLater']++;
        if (expected.skipped) seen.skipped++;
      }
      bare.call.close();
      guarded.call.close();
    });
    await fc.assert(property, SETTINGS);
    expect(Math.min(...Object.values(seen))).toBeGreaterThan(0);
  }, 600_000);

  test('the report agrees with real responses', async () => {
    let compared = 0;
    const property = fc.asyncProperty(arbitraries.app, async (description) => {
      const { app, auth, call, send } = await start(description, true);
      const { run } = model(description);
      const rows = await auth.report(app, [{ roles: [] }, { roles: ['red', 'green'] }, { roles: ['blue'] }]);
      const endpoints = await auth.endpoints(app);
      const taken = new Set();
      for (const { method, path, user, outcome } of rows) {
        // Of several declarations of one path, a request meets the first.
        const key = JSON.stringify([path.replace(/:\w+/g, ':'), user]);
        if (/<unknown>|\^|probe/.test(path) || taken.has(key)) continue;
        taken.add(key);
        const declared = path
          .split('/')
          .filter(Boolean)
          .map((part) => (part.includes('rest') ? '*' : part.replace(/:.*/, ':')));
        const segments = declared.map((part) => (part === ':' || part === '*' ? 'z' : part));
        const request = {
          method: method === 'POST' ? 'POST' : 'GET',
          segments,
          slash: false,
          user: user?.roles,
        };
        const { first, firstPath } = run(request);
        const isShownAsUnknown =
          globalThis.MOUNT_PATHS_LOST && first.layers.slice(0, -1).some((layer) => layer.path);
        const isThisRow =
          first.type === 'route' &&
          !isShownAsUnknown &&
          !first.path.regexp &&
          firstPath.join() === declared.join();
        if (!isThisRow || endpoints.find((item) => item.path === path).kind !== 'route') continue;

        const real = await send(request);
        const realOutcome = real.ran.length > 0 ? 'allow' : { 401: 'challenge', 403: 'forbid' }[real.status];
        // Only a regular expression in `use`, or what takes some of a wildcard's URLs, leaves a path in doubt.
        const mayDepend =
          declared.includes('*') || /"regexp":true},"marker"/.test(JSON.stringify(description));
        if (outcome === 'depends') expect([path, mayDepend]).toEqual([path, true]);
        else expect([method, path, user, outcome]).toEqual([method, path, user, realOutcome]);
        compared++;
      }
      call.close();
    });
    await fc.assert(property, SETTINGS);
    expect(compared).toBeGreaterThan(SETTINGS.numRuns);
  }, 600_000);
});
