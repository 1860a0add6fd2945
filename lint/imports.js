// Rules against import cycles. Published ones pass over `import type`, and so miss cycles in the design.
const fs = require('node:fs');
const path = require('node:path');
const ts = require('typescript');

const importsByFile = new Map();

/** @type {(from: string, name: string) => string} */
const resolve = (from, name) => `${path.resolve(path.dirname(from), name)}.ts`;

/** @type {(file: string) => string[]} */
function importsOf(file) {
  if (!importsByFile.has(file)) {
    const { importedFiles } = ts.preProcessFile(fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '');
    const own = importedFiles.map(({ fileName }) => fileName).filter((name) => name.startsWith('.'));
    importsByFile.set(
      file,
      own.map((name) => resolve(file, name)),
    );
  }
  return importsByFile.get(file);
}

/** The files that lead from one to another. @type {(from: string, to: string, seen?: Set<string>) => string[] | undefined} */
function wayBetween(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of importsOf(from)) {
    const way = wayBetween(next, to, seen);
    if (way) return [from, ...way];
  }
  return undefined;
}

/** @type {import('eslint').Rule.RuleModule} */
const noCycle = {
  create: (context) => ({
    'ImportDeclaration, ExportNamedDeclaration[source], ExportAllDeclaration'(node) {
      const name = node.source.value;
      const way = name.startsWith('.') && wayBetween(resolve(context.filename, name), context.filename);
      if (way)
        context.report({
          node,
          message: `Import cycle: ${way.map((file) => path.basename(file)).join(' > ')}`,
        });
    },
  }),
};

/** Storing an object as `unknown` and casting it back hides a dependency. @type {import('eslint').Rule.RuleModule} */
const noCastToOwnClass = {
  create(context) {
    const { getTypeAtLocation } = context.sourceCode.parserServices;
    const isOwnClass = ({ symbol }) =>
      symbol?.valueDeclaration !== undefined &&
      ts.isClassDeclaration(symbol.valueDeclaration) &&
      !symbol.valueDeclaration.getSourceFile().isDeclarationFile;
    return {
      TSAsExpression(node) {
        const target = getTypeAtLocation(node);
        const isFromUnknown =
          getTypeAtLocation(node.expression).flags & (ts.TypeFlags.Unknown | ts.TypeFlags.Any);
        if (isFromUnknown && (target.isUnion() ? target.types : [target]).some(isOwnClass))
          context.report({ node, message: 'Keep the type where the value is stored, as RequestSlot does.' });
      },
    };
  },
};

module.exports = { rules: { 'no-cycle': noCycle, 'no-cast-to-own-class': noCastToOwnClass } };
