import { toEndpointInfo, type EndpointInfo } from '../audit/endpoints';
import { entriesOf, hurdlesOf, rulesOf } from '../audit/entries';
import { findMistakes } from '../audit/mistakes';
import { report, type ReportOutcome } from '../audit/report';
import { survey } from '../audit/survey';
import { findWarnings, type Warning } from '../audit/warnings';
import { misspeltRoles } from './misspelt-roles';
import { UsageError } from './read-json';
import type { LabelledUser } from './users-file';

export interface MatrixRow {
  readonly method: string;
  readonly path: string;
  readonly user: string | null;
  readonly scheme: string | null;
  readonly outcome: ReportOutcome;
}

/** All that the audit command prints. It is also the JSON format. */
export interface Findings {
  readonly endpoints: readonly EndpointInfo[];
  /** Each endpoint's rows in turn. Absent without users, and when an endpoint has a mistake. */
  readonly report?: readonly MatrixRow[] | undefined;
  readonly warnings: readonly Warning[];
  readonly mistakes: readonly { readonly code: string; readonly message: string }[];
}

export async function audit(app: unknown, users: readonly LabelledUser[] | undefined): Promise<Findings> {
  const found = survey(app);
  const [guard] = found.authorizations;
  if (!guard) {
    throw new UsageError(
      'The app has no auth.authorization() middleware, so nothing in it is guarded. If it has one, run the command from the same installation of the package as the app uses.',
    );
  }
  const entries = await entriesOf(found);
  const canJudge = entries
    .flatMap(hurdlesOf)
    .flatMap(rulesOf)
    .every(({ mistakes }) => mistakes.length === 0);
  const rows = users && canJudge ? await report(guard.config, entries, users) : undefined;
  return {
    endpoints: entries.map(toEndpointInfo),
    report: rows?.map((row) => ({ ...row, user: row.user?.label ?? null, scheme: row.scheme ?? null })),
    warnings: [...(await findWarnings(found, entries)), ...misspeltRoles(users ?? [], entries)],
    mistakes: (await findMistakes(found, entries)).map(({ code, message }) => ({ code, message })),
  };
}
