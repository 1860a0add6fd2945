const fs = require('node:fs');
const library = require('express-policy-auth');

/** Runs a page's JavaScript examples as one program, with the package's exports in scope. Gives its `auth`. */
function runExamples(page, given) {
  const text = fs.readFileSync(require.resolve(`../../docs/${page}`), 'utf8');
  const code = Array.from(text.matchAll(/```js\n([^]*?)```/g), ([, example]) => example).join('\n');
  const scope = { ...library, ...given };
  return new Function(...Object.keys(scope), `${code}\nreturn auth;`)(...Object.values(scope));
}

module.exports = { runExamples };
