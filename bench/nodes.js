// The Node binaries that the servers run on.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

/** @typedef {{ file: string, version: string }} NodeBinary */

/** Installs a line of Node through the `node` package, the first time that it is asked for. @type {(line: string) => string} */
function installed(line) {
  const prefix = path.join(__dirname, '.nodes', line);
  const file = path.join(prefix, 'node_modules/node/bin/node');
  if (!fs.existsSync(file)) {
    fs.mkdirSync(prefix, { recursive: true });
    // npm writes to stderr, so that stdout holds only the tables.
    execFileSync('npm', ['install', '--prefix', prefix, '--no-save', `node@${line}`], { stdio: [0, 2, 2] });
  }
  return file;
}

/** `NODES` lists lines, such as 24, or paths of binaries. @type {(byDefault?: string[]) => NodeBinary[]} */
function chosenNodes(byDefault = [process.execPath]) {
  const names = process.env.NODES ? process.env.NODES.split(',') : byDefault;
  return names.map((name) => {
    const file = /^\d+$/.test(name) ? installed(name) : path.resolve(name);
    if (!fs.existsSync(file))
      throw new Error(`NODES takes lines of Node, such as 24, or paths of binaries. There is no ${file}.`);
    return { file, version: execFileSync(file, ['--version'], { encoding: 'utf8' }).trim() };
  });
}

module.exports = { chosenNodes };
