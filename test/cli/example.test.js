const fs = require('node:fs');
const { project } = require('../support/cli');

const PAGES = ['README.md', 'docs/command.md'];

test.each(PAGES)('%s shows what the command really prints', (page) => {
  const text = fs.readFileSync(require.resolve(`../../${page}`), 'utf8');
  const [, source] = /```(?:js|javascript)\n(\/\/ server\.js[^]*?)```/.exec(text);
  const [, args, stdout] = /```console\n\$ npx express-policy-auth (.*)\n([^]*?)```/.exec(text);
  const run = project({ 'server.js': source }, { installed: { express: 'express' } });
  expect(run(...args.split(' '))).toMatchObject({ status: 0, stdout });
});
