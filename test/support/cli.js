const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { folder } = require('./kit');

const DIST = path.resolve(__dirname, '../../dist');

/** Source that declares `express`, `auth` and a guarded `app`, with `before` ahead of the middleware. */
const appSource = (routes, options = '', before = '') => `
  const express = require(${JSON.stringify(require.resolve('express'))});
  const { allowAnonymous, authorize, createAuth, policy } = require(${JSON.stringify(DIST)});
  const ok = (req, res) => res.send('ok');
  const auth = createAuth({ schemes: { cookie: { authenticate() {} } }, fallbackPolicy: policy().requireRole('User'), ${options} });
  const app = express();
  ${before};
  app.use(auth.authentication(), auth.authorization());
  ${routes};
`;

/**
 * A folder of files, and a function that runs the command in it. `installed` maps the name of each of its
 * dependencies to the name that it has in this repository.
 */
function project(files, { installed = {}, env = {} } = {}) {
  const cwd = folder(files);
  for (const [name, ours] of Object.entries(installed)) {
    fs.mkdirSync(path.join(cwd, 'node_modules'), { recursive: true });
    fs.symlinkSync(
      path.resolve(DIST, '../node_modules', ours),
      path.join(cwd, 'node_modules', name),
      'junction',
    );
  }
  const run = (...args) =>
    spawnSync(process.execPath, [path.join(DIST, 'cli.js'), ...args], {
      cwd,
      env: { ...process.env, COLUMNS: '', FORCE_COLOR: undefined, NO_COLOR: undefined, ...env },
      encoding: 'utf8',
      timeout: 30_000,
    });
  const json = (...args) => {
    const { stdout, stderr } = run('audit', ...args, '--format=json');
    if (stdout === '') throw new Error(stderr);
    return JSON.parse(stdout);
  };
  return Object.assign(run, { cwd, json });
}

const appModule = (...args) => `${appSource(...args)} module.exports = app;`;

/** Each endpoint of an app without the package, with whether it is guarded. */
const accessIn = ({ endpoints }) =>
  endpoints.map(({ method, path, access }) => `${method} ${path} ${access}`);

module.exports = { DIST, accessIn, appSource, appModule, project };
