const { serve } = require('./http');

/** Serves an app and checks its answers. Rows are ['METHOD /url' or '/url', user, status, body?]. */
async function expectAnswers(app, ...rows) {
  const call = await serve(app);
  await call.expect(...rows);
}

module.exports = { expectAnswers };
