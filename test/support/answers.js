const { expectRows, serve } = require('./http');

/** Serves an app, and checks its answers. */
async function expectAnswers(app, ...rows) {
  await expectRows(await serve(app), rows);
}

module.exports = { expectRows, expectAnswers };
