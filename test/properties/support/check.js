const { sourceOf } = require('../apps/source');
const { randomFor } = require('./random');
const { shrink } = require('./shrink');
const { openSite } = require('./site');

const SEED = process.env.SEED ?? '1';
/** Long runs are bounded by APPS, and not by the clock. */
const TIMEOUT = process.env.APPS ? 24 * 60 * 60_000 : 120_000;

const failureOf = (run) =>
  run.then(
    () => undefined,
    (error) => error,
  );

async function smallestReport(oracle, site, example, failure) {
  const retry = (candidate) => failureOf(oracle.check(candidate, site, () => {}));
  const isSame = (other) => other && (other.kind ?? other.message) === (failure.kind ?? failure.message);
  const smallest = await shrink(example, async (candidate) => isSame(await retry(candidate)));
  const { kind, message, stack } = (await retry(smallest)) ?? failure;
  return `${kind ? message : stack}\n\n${sourceOf(smallest.app, site.isExpress4)}`;
}

/**
 * Holds an oracle against APPS apps, and expects each of its `cases` to have occurred.
 * `oracle.generate(random)` gives `{ app, requests? }`. `oracle.check(example, site, count)` throws a Failure.
 */
async function checkApps(oracle, kit) {
  const apps = Number(process.env.APPS ?? oracle.apps);
  const site = await openSite(kit);
  const title = `${oracle.name} on Express ${kit.isExpress4 ? 4 : 5}`;
  const counts = Object.fromEntries(oracle.cases.map((name) => [name, 0]));
  const count = (name) => (counts[name] = (counts[name] ?? 0) + 1);
  for (let index = 1; index <= apps; index++) {
    const example = oracle.generate(randomFor(`${SEED} ${title} ${index}`));
    const failure = await failureOf(oracle.check(example, site, count));
    if (failure)
      throw new Error(`SEED=${SEED}, app ${index}: ${await smallestReport(oracle, site, example, failure)}`);
  }
  if (process.env.APPS) process.stderr.write(`${title}, ${apps} apps: ${JSON.stringify(counts, null, 2)}\n`);
  expect(oracle.cases.filter((name) => counts[name] === 0)).toEqual([]);
}

module.exports = { checkApps, smallestReport, TIMEOUT };
