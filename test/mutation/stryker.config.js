module.exports = {
  // inferred-paths.ts runs only on `router` 2.2, which this suite does not load.
  mutate: ['src/{policy,express,endpoints,rules,request}/**/*.ts', '!src/express/inferred-paths.ts'],
  // What is left inverts or deletes conditions.
  mutator: {
    excludedMutations: [
      'ArithmeticOperator',
      'ArrayDeclaration',
      'ArrowFunction',
      'AssignmentOperator',
      'BlockStatement',
      'ObjectLiteral',
      'OptionalChaining',
      'Regex',
      'StringLiteral',
      'UnaryOperator',
      'UpdateOperator',
    ],
  },
  buildCommand: 'npx tsc --noCheck --declaration false',
  testRunner: 'jest',
  coverageAnalysis: 'perTest',
  jest: {
    enableFindRelatedTests: false,
    configFile: 'test/mutation/jest.config.js',
  },
  concurrency: 2,
  reporters: ['progress-append-only', 'clear-text', 'json'],
  clearTextReporter: { reportTests: false, logTests: false },
};
