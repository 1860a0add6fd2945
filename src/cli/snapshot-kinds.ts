// An app with the package and one without have different things to record, and a format each.
import { realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { toError } from '../support/errors';
import type { Findings } from './findings';
import type { PlainFindings } from './plain/findings';
import {
  formatGuardSnapshot,
  guardChangesSince,
  isGuardSnapshot,
  toGuardSnapshot,
  type GuardSnapshot,
} from './plain/snapshot';
import { readJson, UsageError } from './read-json';
import { changesSince, formatSnapshot, readSnapshot } from './snapshot';

export type SavedSnapshot =
  | { readonly kind: 'policies'; readonly content: ReturnType<typeof readSnapshot> }
  | { readonly kind: 'guards'; readonly content: GuardSnapshot };

export function readSavedSnapshot(file: string): SavedSnapshot {
  const data = readJson('snapshot', file);
  return isGuardSnapshot(data)
    ? { kind: 'guards', content: toGuardSnapshot(data, file) }
    : { kind: 'policies', content: readSnapshot(file, data) };
}

export function snapshotOf(findings: Findings | PlainFindings): string {
  return 'guards' in findings ? formatGuardSnapshot(findings) : formatSnapshot(findings.endpoints);
}

export function changesFrom(saved: SavedSnapshot, findings: Findings | PlainFindings): string[] {
  if ('guards' in findings) {
    if (saved.kind === 'guards') return guardChangesSince(saved.content, findings);
    return ['The app had auth.authorization() middleware, and now has none.'];
  }
  if (saved.kind === 'policies') return changesSince(saved.content, findings.endpoints);
  return ['The app now has auth.authorization() middleware, and the snapshot is from before that.'];
}

/** Through a second file, so that a full disk leaves the earlier snapshot whole. */
export function saveSnapshot(file: string, text: string): void {
  let draft: string | undefined;
  try {
    const existing = statSync(file, { throwIfNoEntry: false });
    if (!existing?.isFile()) return writeFileSync(file, text);
    const target = realpathSync(file);
    draft = `${target}.${process.pid}.tmp`;
    writeFileSync(draft, text, { mode: existing.mode });
    renameSync(draft, target);
  } catch (error) {
    if (draft !== undefined) rmSync(draft, { force: true });
    throw new UsageError(`The snapshot ${file} cannot be written: ${toError(error).message}`);
  }
}
