// A snapshot is checked on other machines, so it holds no path of this one.
import { existsSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';

const OUTSIDE = '<outside the project>';

/** The folder of the nearest package.json, or else the module's own. */
export function projectRootOf(module: string): string {
  for (let folder = dirname(module); folder !== dirname(folder); folder = dirname(folder))
    if (existsSync(join(folder, 'package.json'))) return folder;
  return dirname(module);
}

export function folderInWords(folder: string, root: string): string {
  const steps = relative(root, folder).split(sep);
  const dependency = steps.lastIndexOf('node_modules');
  if (dependency >= 0) return steps.slice(dependency).join('/');
  const ups = steps.filter((step) => step === '..');
  const shared = resolve(root, ...ups);
  // A sibling in a monorepo is in the same place for everybody.
  const isElsewhere = ups.length > 0 && [dirname(shared), homedir(), tmpdir()].includes(shared);
  return isElsewhere || isAbsolute(steps.join(sep)) ? OUTSIDE : steps.join('/') || '.';
}

/** Any other text that starts with a slash is more likely a URL. */
export function withoutMachinePaths(text: string, root: string): string {
  const path = text.replace(/^file:\/\//, '');
  const isIn = (folder: string): boolean => folder !== sep && (path + sep).startsWith(folder + sep);
  if ([root, homedir(), tmpdir(), process.cwd()].some(isIn) || /^[a-z]:[\\/]/i.test(path))
    return folderInWords(path, root);
  return text.replaceAll(root + sep, '');
}
