// Generated apps, judged by oracles that know none of the package's rules. SEED picks other apps, and APPS
// sets how many each test tries.
const { onEachExpress } = require('../support/kit');
const noWeakerThanAGuard = require('./oracles/no-weaker-than-a-guard');
const spellings = require('./oracles/spellings');
const waiverOpensItsOwnCode = require('./oracles/waiver-opens-its-own-code');
const { checkApps, TIMEOUT } = require('./support/check');

onEachExpress((kit) => {
  test.each([
    ['whoever a plain Express guard stops is stopped, unless a waiver names the URL', noWeakerThanAGuard],
    ['adding allowAnonymous(handler) lets no other handler serve anybody new', waiverOpensItsOwnCode],
    ['no other spelling gets a file for a user whom the plain spelling refuses', spellings],
  ])('%s', (_title, oracle) => checkApps(oracle, kit), TIMEOUT);
});
