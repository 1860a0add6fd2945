// Makes a project that has the package and Express but no Passport, and bundles its app.
const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const esbuild = require('esbuild');
const webpack = require('webpack');
const { dependencies } = require('../../../package.json');
const { folder } = require('../../support/kit');

const ROOT = path.resolve(__dirname, '../../..');

/** Gives the path of the project's app. The package is copied, since from a link it would find our Passport. */
function makeProject(expressPackage) {
  const project = folder({ 'app.js': fs.readFileSync(require.resolve('./app')) });
  const modules = path.join(project, 'node_modules');
  for (const part of ['package.json', 'dist'])
    fs.cpSync(path.join(ROOT, part), path.join(modules, 'express-policy-auth', part), { recursive: true });
  const link = (name, as = name) =>
    fs.symlinkSync(path.join(ROOT, 'node_modules', name), path.join(modules, as));
  for (const name of Object.keys(dependencies)) link(name);
  link(expressPackage, 'express');
  return path.join(project, 'app.js');
}

/** Gives the bundle's path and the warnings. With nothing external, it lies where no package can be found. */
async function withEsbuild(entry, { minify, external = [] }) {
  const file = path.join(external.length > 0 ? path.dirname(entry) : folder(), 'bundle.js');
  const { warnings } = await esbuild.build({
    entryPoints: [entry],
    outfile: file,
    bundle: true,
    platform: 'node',
    logLevel: 'silent',
    minify,
    external,
  });
  return { file, warnings: warnings.map(({ location, text }) => `${location?.file}: ${text}`) };
}

async function withWebpack(entry, { minify }) {
  const output = { path: folder(), filename: 'bundle.js' };
  const stats = await promisify(webpack)({
    entry,
    output,
    context: path.dirname(entry),
    mode: 'production',
    target: 'node',
    optimization: { minimize: minify },
  });
  if (stats.hasErrors()) throw new Error(stats.toString('errors-only'));
  const { warnings } = stats.toJson('errors-warnings');
  return {
    file: path.join(output.path, output.filename),
    warnings: warnings.map(({ moduleName, message }) => `${moduleName}: ${message}`),
  };
}

module.exports = { makeProject, withEsbuild, withWebpack };
