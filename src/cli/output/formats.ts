import type { Findings } from '../findings';
import type { PlainFindings } from '../plain/findings';
import { toHtml } from './html';
import { allSections, toPage, type Page, type Section } from './sections';
import { toTerminal } from './table';
import type { Terminal } from './terminal';

export type Format = (findings: Findings | PlainFindings, terminal: Terminal) => string;

function toMarkdown(page: Page): string {
  const escape = (text: string): string =>
    text
      .replace(/[\\`*_[\]|~]/g, '\\$&')
      .replace(/&/g, '&amp;')
      .replace(/</g, '&lt;');
  const line = (cells: readonly string[]): string => `| ${cells.map(escape).join(' | ')} |\n`;
  const paragraph = (text: string): string => `${escape(text.trim())}\n`;
  const blocks = ({ title, intro, header, rows }: Section): string[] => [
    `## ${title}\n`,
    ...(intro ? [paragraph(intro)] : []),
    [header, header.map(() => '---'), ...rows].map(line).join(''),
  ];
  return [...allSections(page).flatMap(blocks), ...page.advice.map(paragraph)].join('\n');
}

/** In an app with the package, a warning is `{ code, message }`, so its place joins its message. */
function toJson(findings: Findings | PlainFindings): object {
  if ('guards' in findings) return findings;
  const warnings = findings.warnings.map(({ code, message, at }) => ({
    code,
    message: at ? `${message} (${at})` : message,
  }));
  return { ...findings, warnings };
}

export const FORMATS = new Map<string, Format>([
  ['table', (findings, terminal) => toTerminal(toPage(findings), terminal)],
  ['json', (findings) => `${JSON.stringify(toJson(findings), undefined, 2)}\n`],
  ['markdown', (findings) => toMarkdown(toPage(findings))],
  ['html', (findings) => toHtml(toPage(findings))],
]);
