const path = require('node:path');
const ts = require('typescript');

// Each set is its own program, since an augmentation changes types everywhere. An unused @ts-expect-error is an error.
test.each([
  ['usage.ts options.ts allow-anonymous.ts sockets.ts'],
  ['usage.ts passport.ts'],
  ['register.ts'],
  ['user-property.ts passport.ts'],
])('%s compiles as written', (names) => {
  const files = names.split(' ').map((name) => path.join(__dirname, name));
  const program = ts.createProgram(files, {
    strict: true,
    noEmit: true,
    module: ts.ModuleKind.Node20,
    types: ['node'],
  });
  const ours = program.getSourceFiles().filter(({ fileName }) => !fileName.includes('/node_modules/'));
  const problems = ours.flatMap((file) => program.getSemanticDiagnostics(file));
  expect(ours.length).toBeGreaterThan(files.length);
  expect(
    problems.map(
      ({ file, messageText }) =>
        `${path.basename(file.fileName)}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
    ),
  ).toEqual([]);
});
