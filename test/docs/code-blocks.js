// Reads the JavaScript in a page of the docs, and runs it as printed.
const fs = require('node:fs');
const path = require('node:path');

const AsyncFunction = (async () => {}).constructor;

/** Maps each heading of a page, such as 'docs/recipes.md', to the `js` blocks between it and the next. */
function codeBlocks(page) {
  const text = fs.readFileSync(path.resolve(__dirname, '../..', page), 'utf8');
  const sections = new Map();
  let blocks;
  for (const [, language, code, heading] of text.matchAll(/^```(\w*)\n([^]*?)^```$|^#+ (.*)$/gm)) {
    if (sections.has(heading)) throw new Error(`${page} has the heading "${heading}" twice.`);
    if (heading !== undefined) sections.set(heading, (blocks = []));
    else if (language === 'js') blocks.push(code);
  }
  return sections;
}

/**
 * Runs blocks in order. Each sees what the earlier ones declared, and may declare it again.
 * `given` holds the names that they leave to the reader, `modules` replaces what they require,
 * and `results` names the variables to give back.
 */
function runBlocks(blocks, { given = {}, modules = {}, results = [] }) {
  const scope = { require: (name) => modules[name] ?? require(name), ...given };
  const body = blocks.reduceRight((rest, code) => `{\n${code}\n${rest}\n}`, `return { ${results} };`);
  return new AsyncFunction(...Object.keys(scope), `'use strict';\n${body}`)(...Object.values(scope));
}

module.exports = { codeBlocks, runBlocks };
