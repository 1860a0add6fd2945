import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';

// How Node fails on TypeScript that it cannot run by itself: the extension, the syntax, or an import's path.
const NEEDS_COMPILER =
  /^(ERR_UNKNOWN_FILE_EXTENSION|ERR_\w*TYPESCRIPT\w*|(ERR_)?MODULE_NOT_FOUND|ERR_UNSUPPORTED_DIR_IMPORT)$/;

function isTypeScript(path: string): boolean {
  return /\.([cm]?ts|tsx)$/.test(path);
}

function findTsx(entry: string): string | undefined {
  try {
    return require.resolve('tsx', { paths: [dirname(entry)] });
  } catch {
    return undefined;
  }
}

function findConfig(folder: string): string | undefined {
  const file = join(folder, 'tsconfig.json');
  if (existsSync(file)) return file;
  return dirname(folder) === folder ? undefined : findConfig(dirname(folder));
}

/** What Node needs to load an entry through the app's own tsx, with the path aliases of the nearest tsconfig. */
export function typeScriptSetup(entry: string): { flags: string[]; env: NodeJS.ProcessEnv } {
  const tsx = isTypeScript(entry) ? findTsx(entry) : undefined;
  if (tsx === undefined) return { flags: [], env: {} };
  return {
    flags: ['--import', pathToFileURL(tsx).href],
    env: { TSX_TSCONFIG_PATH: findConfig(dirname(entry)) },
  };
}

/** Node, or a loader of the user's, gets to try first: it can run some TypeScript without tsx. */
export function failedForLackOfTsx(entry: string, error: Error): boolean {
  if (!isTypeScript(entry) || findTsx(entry) !== undefined) return false;
  return error instanceof SyntaxError || NEEDS_COMPILER.test((error as NodeJS.ErrnoException).code ?? '');
}
