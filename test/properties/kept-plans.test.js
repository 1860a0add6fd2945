const { onEachExpress } = require('../support/kit');
const sameAnswerLater = require('./oracles/same-answer-later');
const { checkApps, TIMEOUT } = require('./support/check');

onEachExpress((kit) => {
  test(
    'a request gets the answer that it would have got as the first',
    () => checkApps(sameAnswerLater, kit),
    TIMEOUT,
  );
});
