// SEED picks other apps, and APPS sets how many each test tries, and prints how often each answer was given.
const { onEachExpress } = require('../support/kit');
const audit = require('./oracles/audit');
const { checkApps, TIMEOUT } = require('./support/check');

onEachExpress((kit) => {
  test(
    'endpoints, report, canReach and withSecurity agree with real responses',
    () => checkApps(audit, kit),
    TIMEOUT,
  );
});
