import type { EndpointInfo } from '../../audit/endpoints';
import type { Findings, MatrixRow } from '../findings';
import type { PlainFindings } from '../plain/findings';
import { asFlags } from '../plain/suggestions';

/** A table of plain text, which each format escapes in its own way. */
export interface Section {
  readonly title: string;
  readonly intro?: string | undefined;
  readonly header: readonly string[];
  readonly rows: readonly (readonly string[])[];
}

export interface Notice {
  readonly code: string;
  readonly message: string;
  readonly at?: string | undefined;
}

export interface Page {
  readonly sections: readonly Section[];
  readonly warnings: readonly Notice[];
  readonly mistakes: readonly Notice[];
  /** Closing lines. Those that start with a space are flags to copy. */
  readonly advice: readonly string[];
}

/** The cells that stand out, where a format has colour. */
export const TONES = new Map<string, 'good' | 'bad' | 'doubtful' | 'quiet'>([
  ['allow', 'good'],
  ['guarded', 'good'],
  ['yes', 'good'],
  ['forbid', 'bad'],
  ['NO GUARD', 'bad'],
  ['challenge', 'quiet'],
  ['depends', 'doubtful'],
  ['unguarded', 'doubtful'],
  ['no policy', 'doubtful'],
]);

const WITHOUT_POLICY: Partial<Record<EndpointInfo['access'], string>> = {
  anonymous: 'anonymous',
  open: 'no policy',
  unguarded: 'unguarded',
  error: 'error: see the mistakes',
};

/** Shows control characters instead of sending them to a terminal or breaking a row. */
export function printable(text: string): string {
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, escape);
}

export function toPage(findings: Findings | PlainFindings): Page {
  const { sections, warnings, mistakes, advice } =
    'guards' in findings ? plainPage(findings) : policyPage(findings);
  const notice = ({ code, message, at }: Notice): Notice => ({
    code,
    message: printable(message),
    at: at && printable(at),
  });
  return {
    sections: sections.map(({ title, intro, header, rows }) => ({
      title,
      intro: intro && printable(intro),
      header: header.map(printable),
      rows: rows.map((row) => row.map(printable)),
    })),
    warnings: warnings.map(notice),
    mistakes: mistakes.map(notice),
    advice: advice.map(printable),
  };
}

/** For the formats that show warnings and mistakes as tables too. */
export function allSections({ sections, warnings, mistakes }: Page): Section[] {
  const table = (title: string, notices: readonly Notice[]): Section[] => {
    const columns = notices.some(({ at }) => at !== undefined) ? 3 : 2;
    const rows = notices.map(({ code, message, at = '' }) => [code, message, at].slice(0, columns));
    return rows.length > 0
      ? [{ title, header: ['Code', 'Message', 'Declared at'].slice(0, columns), rows }]
      : [];
  };
  return [...sections, ...table('Warnings', warnings), ...table('Mistakes', mistakes)];
}

function policyPage({ endpoints, report, roles, warnings, mistakes }: Findings): Page {
  const sections = [
    {
      title: 'Endpoints',
      header: ['Method', 'Path', 'Policy', 'Schemes', 'From'],
      rows: endpoints.map(endpointRow),
    },
    ...(roles ? [roleTable(roles)] : []),
    ...(report?.length ? [matrix(report, report.length / endpoints.length)] : []),
  ];
  return { sections, warnings, mistakes, advice: [] };
}

function plainPage({ guards, endpoints, suggestions, warnings }: PlainFindings): Page {
  const first = endpoints.length > 1 ? (endpoints[0]?.middleware ?? []) : [];
  const differsAt = first.findIndex((name, at) =>
    endpoints.some(({ middleware }) => middleware[at] !== name),
  );
  const shared = first.slice(0, differsAt < 0 ? undefined : differsAt);
  const hasGuards = guards.length > 0;
  const section = {
    title: 'Endpoints',
    intro: shared.length > 0 ? `All pass ${shared.join(', ')} first.` : undefined,
    header: ['Method', 'Path', ...(hasGuards ? ['Access'] : []), 'Middleware', 'Declared at'],
    rows: endpoints.map(({ method, path, access, middleware, at = '' }) => [
      method,
      path,
      ...(hasGuards ? [access === 'guarded' ? access : 'NO GUARD'] : []),
      middleware.slice(shared.length).join(', '),
      at,
    ]),
  };
  const open = endpoints.filter(({ access }) => access === 'unguarded').length;
  const summary = hasGuards
    ? `Endpoints with no guard: ${open} of ${endpoints.length}.`
    : 'Say with --guard which middleware guards, and the audit points at each endpoint that lacks it.';
  const flags = asFlags(suggestions).map((flag) => `  ${flag}`);
  return {
    sections: [section],
    // Until a guard is named, that warning would only repeat the table.
    warnings: hasGuards ? warnings : warnings.filter(({ code }) => code !== 'no-guard'),
    mistakes: [],
    advice: [
      summary,
      ...(flags.length > 0 ? [`These ${hasGuards ? 'also ' : ''}look like guards:`, ...flags] : []),
    ],
  };
}

function endpointRow({ method, path, access, requirements, schemes, rules }: EndpointInfo): string[] {
  const sources = rules.map(({ source, status }) =>
    status === 'applies' ? source : `${source} (${status})`,
  );
  return [
    method,
    path,
    WITHOUT_POLICY[access] ?? (requirements.join('; ') || access),
    schemes.join(', '),
    sources.join('; '),
  ];
}

function roleTable(roles: NonNullable<Findings['roles']>): Section {
  const all = [...new Set(roles.flatMap(({ permissions }) => permissions))];
  const rows = roles.map(({ role, includes, permissions }) => {
    const own = new Set(permissions);
    return [role, includes.join(', '), ...all.map((permission) => (own.has(permission) ? 'yes' : ''))];
  });
  return { title: 'Roles and permissions', header: ['Role', 'Includes', ...all], rows };
}

function matrix(report: readonly MatrixRow[], width: number): Section {
  const names = report
    .slice(0, width)
    .map(({ user, scheme }) => (user === null ? 'nobody' : `${user} (${String(scheme)})`));
  const rows: string[][] = [];
  for (const [at, { method, path, outcome }] of report.entries()) {
    if (at % width === 0) rows.push([method, path]);
    rows.at(-1)?.push(outcome);
  }
  return { title: 'Who gets in', header: ['Method', 'Path', ...names], rows };
}
