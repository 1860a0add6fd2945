import { readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { parseJson } from '../../support/json';
import { isRecord } from '../../support/options';

const NAME = 'express-policy-auth';

export const OWN_ROOT = resolve(__dirname, '../../..');

/** An installation of this package. */
export interface Copy {
  readonly root: string;
  readonly command: string;
}

/** The installation whose main module this file is. */
export function copyWithMain(file: string): Copy | undefined {
  const root = dirname(dirname(file));
  if (file !== join(root, 'dist', 'index.js')) return undefined;
  try {
    const manifest = parseJson(readFileSync(join(root, 'package.json'), 'utf8'));
    return isRecord(manifest) && manifest.name === NAME
      ? { root, command: join(root, 'dist', 'cli.js') }
      : undefined;
  } catch {
    return undefined;
  }
}

export function loadedCopies(): Copy[] {
  return Object.keys(require.cache).flatMap((file) => copyWithMain(file) ?? []);
}
