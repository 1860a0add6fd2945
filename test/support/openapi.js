const { execFileSync } = require('node:child_process');

/** The validator is an ES module, so it runs outside Jest. */
function validate(document) {
  const script = `import { Validator } from '@seriousme/openapi-schema-validator';
    console.log(JSON.stringify(await new Validator().validate(JSON.parse(process.argv[1]))));`;
  return JSON.parse(
    execFileSync(process.execPath, ['--input-type=module', '-e', script, JSON.stringify(document)]),
  );
}

const operation = { responses: { 200: { description: 'OK' } } };
const documentOf = (openapi, paths, rest) => ({
  openapi,
  info: { title: 'Sample', version: '1' },
  paths,
  ...rest,
});

module.exports = { documentOf, operation, validate };
