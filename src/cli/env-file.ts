import * as util from 'node:util';
import { readText, UsageError } from './read-json';

// A blank line, a comment, or NAME=value, where a value in quotes may span lines.
const ENTRY =
  /[ \t]*(?:#.*|(?:export[ \t]+)?[\w.-]+[ \t]*=[ \t]*(?:"[^"]*".*|'[^']*'.*|`[^`]*`.*|(?![ \t"'`]).*))?(?:\n|$)/y;

/** The variables of a file in Node's own format. Errors name the line and never quote it, as it may be a secret. */
export function readEnvFile(file: string): NodeJS.Dict<string> {
  const text = readText('env file', file).replace(/\r\n?/g, '\n');
  const entries: string[] = [];
  for (let at = 0; at < text.length; at = ENTRY.lastIndex) {
    ENTRY.lastIndex = at;
    const entry = ENTRY.exec(text)?.[0];
    if (entry === undefined) {
      const line = text.slice(0, at).split('\n').length;
      throw new UsageError(
        `In the env file ${file}, line ${line} is not NAME=value, or leaves a quote open.`,
      );
    }
    entries.push(entry.trim());
  }
  const { parseEnv } = util as Partial<typeof util>;
  if (!parseEnv) throw new UsageError('--env-file needs Node 20.12 or later.');
  // One at a time, since Node 20 joins an indented comment or a line of spaces to the next name.
  const assignments = entries.filter((entry) => entry !== '' && !entry.startsWith('#'));
  return Object.fromEntries(assignments.flatMap((entry) => Object.entries(parseEnv(`${entry}\n`))));
}
