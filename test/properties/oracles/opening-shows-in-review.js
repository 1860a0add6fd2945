// Whenever an edit turns a refusal into a served response, --check fails and says that something opened.
const { byHeading, load } = require('../../support/snapshots');
const { build } = require('../apps/build');
const { declarationsOf } = require('../apps/declarations');
const { appAndEdit } = require('../apps/edit');
const { requestFor } = require('../apps/requests');
const { sourceOf } = require('../apps/source');
const { anyUser } = require('../apps/users');
const { Failure } = require('../support/failure');
const { isRefusal, lineOf } = require('../support/site');

function generate(random) {
  const { app, edited } = appAndEdit(random);
  const [before, after] = [app, edited].map(declarationsOf);
  const keyOf = ({ part, paths, method }) => JSON.stringify([part, paths, method]);
  const apart = (ours, theirs) => ours.filter((one) => !theirs.some((other) => keyOf(other) === keyOf(one)));
  const touched = [...apart(before, after), ...apart(after, before)];
  const handlers = after.filter(({ part }) => part.id);
  if (handlers.length === 0) return generate(random);
  const requests = random.times(24, 24, () => {
    const pair = [
      random.pick(handlers),
      random.pick(touched.length > 0 && random.chance(0.7) ? touched : before),
    ];
    return { ...requestFor(random, ...(random.chance(0.6) ? pair : pair.reverse())), user: anyUser(random) };
  });
  return { app, edited, requests };
}

const loadApp = (description, site) =>
  load(site.express, (express) => build(description, { ...site, express }).app);

/** Swaps each two routes that follow each other and start with different words. */
function withRoutesSwapped(app) {
  const wordOf = ({ steps, path }) =>
    steps &&
    !path.isRegExp &&
    path.alternatives.length === 1 &&
    /^\w/.exec(path.alternatives[0][0] ?? '')?.[0];
  const copy = JSON.parse(JSON.stringify(app));
  for (const { items } of Object.values(copy.routers)) {
    for (let at = 1; at < items.length; at++) {
      const [one, other] = items.slice(at - 1);
      if (wordOf(one) && wordOf(other) && wordOf(one) !== wordOf(other))
        items.splice(at++ - 1, 2, other, one);
    }
  }
  return copy;
}

async function check({ app, edited, requests }, site, count) {
  const before = loadApp(app, site);
  const saved = await before.snapshot();
  const swapped = withRoutesSwapped(app);
  if (JSON.stringify(swapped) !== JSON.stringify(app)) {
    if ((await loadApp(swapped, site).snapshot()) !== saved)
      throw new Failure('moved', 'Independent routes moved, and the snapshot changed');
    count('independent routes moved');
  }

  let after;
  try {
    after = loadApp(edited, site);
  } catch (error) {
    if (!error.code?.startsWith('ERR_AUTH')) throw error;
    return count('the edit is refused');
  }
  const lines = await after.check(saved);
  const said = byHeading(lines);
  const warns = said.Opened ?? said['May have opened'];
  for (const request of requests) {
    if (!isRefusal(await site.send(before.app, request))) continue;
    // An edit may be a mistake, which is answered with an error.
    const { status, by } = await site
      .send(after.app, request)
      .catch((error) => (error.kind === 'error' ? {} : Promise.reject(error)));
    if (!by) continue;
    if (warns) return count(said.Opened ? 'opened, and called so' : 'opened, and called possible');
    const message = `${lineOf(request)} was refused, and now gets ${status} by ${by}. --check says:${lines.join('\n')}`;
    throw new Failure('untold', `${message}\n\nAfter:\n${sourceOf(edited, site.isExpress4)}\n\nBefore:`);
  }
  count(
    warns
      ? 'no request got further, and a warning was given'
      : 'no request got further, and none was said to',
  );
}

module.exports = {
  name: 'opening shows in review',
  apps: 30,
  cases: [
    'independent routes moved',
    'opened, and called so',
    'no request got further, and none was said to',
  ],
  generate,
  check,
};
