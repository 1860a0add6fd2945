// SEED picks other apps and edits, and APPS sets how many each test tries.
const { onEachExpress } = require('../support/kit');
const opening = require('./oracles/opening-shows-in-review');
const { checkApps, TIMEOUT } = require('./support/check');

onEachExpress((kit) => {
  test('an edit that lets somebody in fails --check, which says so', () => checkApps(opening, kit), TIMEOUT);
});
