import { isAcceptedBy } from '../audit/warnings/warning';
import type { Audited } from './job';
import type { Options } from './options';

/** The findings with the command's own warning, and without those that `--ignore` accepts. */
export function withWarnings(
  { findings, lateFailure }: Audited,
  { ignore }: Options,
): { findings: Audited['findings']; notes: string[] } {
  const all: { code: string; message: string; path?: string | undefined; opens: boolean }[] = [
    ...findings.warnings,
  ];
  if (lateFailure !== undefined) {
    const message = `The app failed after it began to listen, so any route that it would have added later is missing: ${lateFailure}`;
    all.push({ code: 'failed-after-listen', message, opens: false });
  }
  const warnings = all.filter((warning) => !ignore.some((ignored) => isAcceptedBy(warning, ignored)));
  const notes = ignore
    .filter((ignored) => !all.some((warning) => isAcceptedBy(warning, ignored)))
    .map(({ code, path }) => `--ignore ${code}${path === undefined ? '' : `:${path}`} matches no warning.`);
  return { findings: { ...findings, warnings } as Audited['findings'], notes };
}
