// Snapshots without the command's process, for the tests that take hundreds.
const { compareWith, snapshotText } = require('../../dist/cli/snapshot/check');
const { readSnapshot } = require('../../dist/cli/snapshot/format');
const { markerWatch } = require('../../dist/rules/marker-watch');

/** `make` gets an Express whose routers are noted, as the command notes them, and gives the app. */
function load(express, make) {
  const made = [];
  const noting =
    (create) =>
    (...args) =>
      made[made.push(create(...args)) - 1];
  const marks = (markerWatch.made = new Set());
  try {
    const app = make(
      Object.assign(noting(express), {
        Router: noting(express.Router),
        static: express.static,
        json: express.json,
      }),
    );
    const routers = made.map((one) => (one.stack ? one : one.lazyrouter ? one._router : one.router));
    const loaded = {
      root: __dirname,
      marks,
      routers: new Set(routers.filter(Boolean)),
      captured() {},
      privateFields: () => [],
    };
    return {
      app,
      snapshot: () => snapshotText(app, loaded),
      check: async (text) => (await compareWith(readSnapshot('it', JSON.parse(text)), app, loaded)).changes,
    };
  } finally {
    markerWatch.made = undefined;
  }
}

/** The lines that `--check` prints under each of its headings. */
function byHeading(lines) {
  const blocks = lines.join('\n').trim().split('\n\n').filter(Boolean);
  return Object.fromEntries(
    blocks.map((block) => block.split('\n')).map(([heading, ...rest]) => [heading.slice(0, -1), rest]),
  );
}

module.exports = { load, byHeading };
