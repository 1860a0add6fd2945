import type { Audited } from './job';
import type { Options } from './options';

/** The findings with the command's own warning, and without those that `--ignore` accepts. */
export function withWarnings(
  { findings, lateFailure }: Audited,
  { ignore }: Options,
): { findings: Audited['findings']; notes: string[] } {
  const all: { code: string; message: string; path?: string }[] = [...findings.warnings];
  if (lateFailure !== undefined) {
    const message = `The app failed after it began to listen, so any route that it would have added later is missing: ${lateFailure}`;
    all.push({ code: 'failed-after-listen', message });
  }
  const accepts = (ignored: Options['ignore'][number], { code, path }: (typeof all)[number]): boolean =>
    ignored.code === code && (ignored.path === undefined || ignored.path === path);
  const warnings = all.filter((warning) => !ignore.some((ignored) => accepts(ignored, warning)));
  const notes = ignore
    .filter((ignored) => !all.some((warning) => accepts(ignored, warning)))
    .map(({ code, path }) => `--ignore ${code}${path === undefined ? '' : `:${path}`} matches no warning.`);
  return { findings: { ...findings, warnings } as Audited['findings'], notes };
}
