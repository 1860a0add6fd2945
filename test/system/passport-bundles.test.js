// Passport is an optional peer, so an app must bundle with and without it.
const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const esbuild = require('esbuild');
const webpack = require('webpack');
const { dependencies } = require('../../package.json');
const { send } = require('../support/http');
const { folder } = require('../support/kit');
const { startServer } = require('../support/processes');

const ROOT = path.resolve(__dirname, '../..');

const BUNDLERS = {
  async esbuild(entry, outfile) {
    await esbuild.build({
      entryPoints: [entry],
      outfile,
      bundle: true,
      minify: true,
      platform: 'node',
      logLevel: 'silent',
    });
  },
  async webpack(entry, outfile) {
    const output = { path: path.dirname(outfile), filename: path.basename(outfile) };
    const stats = await promisify(webpack)({ entry, output, target: 'node', mode: 'none' });
    expect(stats.toJson('errors-only').errors).toEqual([]);
  },
};

const source = (setUp) => `
  const { authorize, createAuth, passportScheme } = require('express-policy-auth');
  ${setUp}
  const auth = createAuth({ schemes: { named: passportScheme('own', { toUser: (user) => user }) } });
  const server = require('express')()
    .use(auth.authentication(), auth.authorization())
    .get('/', authorize(), (req, res) => res.send(req.user.name))
    .use((error, req, res, next) => res.status(500).send(error.message))
    .listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`;

/** Bundles an app that has only these packages installed, and runs the bundle where there are none. */
async function answerOfBundle(bundle, packages, setUp) {
  const project = folder({ 'app.js': source(setUp) });
  const modules = path.join(project, 'node_modules');
  for (const name of ['dist', 'package.json']) {
    fs.cpSync(path.join(ROOT, name), path.join(modules, 'express-policy-auth', name), { recursive: true });
  }
  for (const name of [...Object.keys(dependencies), 'express', ...packages]) {
    fs.symlinkSync(path.join(ROOT, 'node_modules', name), path.join(modules, name), 'junction');
  }
  const outfile = path.join(folder(), 'bundle.js');
  await bundle(path.join(project, 'app.js'), outfile);
  const { port } = await startServer([outfile], { env: { NODE_PATH: '' } });
  return send(port, '/');
}

describe.each(Object.entries(BUNDLERS))('with %s', (_name, bundle) => {
  test('an app builds without passport, and naming a strategy is then a clear error', async () => {
    expect(await answerOfBundle(bundle, [], '')).toMatchObject({
      status: 500,
      text: expect.stringMatching(/"own", but cannot load passport/),
    });
  });

  test('an app that has passport finds its strategy by name', async () => {
    const setUp = "require('passport').use('own', { authenticate() { this.success({ name: 'Ann' }); } });";
    expect(await answerOfBundle(bundle, ['passport'], setUp)).toMatchObject({ status: 200, text: 'Ann' });
  });
});
