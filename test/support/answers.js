const { serve } = require('./http');

/** Checks what `call(url, { method, as })` answers. Rows are ['METHOD /url' or '/url', user, status, body?]. */
async function expectRows(call, rows) {
  const got = [];
  for (const row of rows) {
    const [target, as] = row;
    const [url, method] = target.split(' ').reverse();
    const { status, text } = await call(url, { method, as });
    got.push([target, as, status, text].slice(0, row.length));
  }
  expect(got).toEqual(rows);
}

/** Serves an app, and checks its answers. */
async function expectAnswers(app, ...rows) {
  const call = await serve(app);
  await call.expect(...rows);
}

module.exports = { expectRows, expectAnswers };
