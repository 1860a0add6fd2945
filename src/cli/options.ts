import { parseArgs } from 'node:util';
import { WARNING_CODES } from '../audit/warnings/warning';
import { toError } from '../support/errors';
import { FORMATS, type Format } from './output/formats';
import { UsageError } from './read-json';
import { COMMAND_WARNING_CODES, type Ignored } from './warnings';

export const USAGE = `Usage: express-policy-auth audit <module> [options]

Prints each endpoint of the Express app that <module> exports or listens with,
and what guards it. The app does not have to use this package.

  --guard GUARD         in an app without the package, a middleware that guards:
                        its name, or ./file#export.path (may repeat)
  --users FILE          add who gets in, for the users in a JSON file
  --env-file FILE       give the app these variables (may repeat)
  --format FORMAT       table (the default), json, markdown or html
  --strict              fail on warnings too
  --ignore CODE[:PATH]  accept a warning that is meant (may repeat)
  --snapshot FILE       record what guards each endpoint
  --check FILE          compare with a snapshot, and say what changed
  --help                show this

Exit code: 0 if all is well, 1 for mistakes, changes or strict warnings,
2 if the audit could not be made.
`;

const FLAGS = {
  guard: { type: 'string', multiple: true },
  users: { type: 'string' },
  'env-file': { type: 'string', multiple: true },
  format: { type: 'string', default: 'table' },
  strict: { type: 'boolean', default: false },
  ignore: { type: 'string', multiple: true },
  snapshot: { type: 'string' },
  check: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
} as const;

const CODES: readonly string[] = [...COMMAND_WARNING_CODES, ...WARNING_CODES];

export interface Options {
  readonly module: string;
  readonly guards: readonly string[];
  readonly users: string | undefined;
  readonly envFiles: readonly string[];
  readonly format: Format;
  readonly strict: boolean;
  readonly ignore: readonly Ignored[];
  readonly snapshot: string | undefined;
  readonly check: string | undefined;
}

/** Undefined where help was asked for. */
export function readOptions(args: readonly string[]): Options | undefined {
  let parsed;
  try {
    parsed = parseArgs({ args: [...args], options: FLAGS, allowPositionals: true, tokens: true });
  } catch (error) {
    throw new UsageError(toError(error).message);
  }
  const { values, positionals, tokens } = parsed;
  if (values.help) return undefined;
  const [command, module, ...extra] = positionals;
  if (command !== 'audit' || !module) throw new UsageError(USAGE);
  if (extra.length > 0)
    throw new UsageError(`One module was expected, and ${extra.join(' ')} follows it.\n\n${USAGE}`);
  for (const token of tokens) {
    if (token.kind === 'option' && token.value?.trim() === '')
      throw new UsageError(`--${token.name} is empty.`);
  }
  const format = FORMATS.get(values.format);
  if (!format) throw new UsageError(`--format must be one of ${[...FORMATS.keys()].join(', ')}.`);
  const { users, strict, snapshot, check } = values;
  if (snapshot !== undefined && check !== undefined)
    throw new UsageError('Give --snapshot or --check, not both.');
  return {
    module,
    guards: [...new Set(values.guard)],
    users,
    envFiles: values['env-file'] ?? [],
    format,
    strict,
    ignore: (values.ignore ?? []).map(toIgnored),
    snapshot,
    check,
  };
}

function toIgnored(text: string): Ignored {
  const colon = text.indexOf(':');
  const code = colon < 0 ? text : text.slice(0, colon);
  if (!CODES.includes(code))
    throw new UsageError(`--ignore ${text} names no warning. The codes are: ${CODES.join(', ')}.`);
  return colon < 0 ? { code } : { code, path: text.slice(colon + 1) };
}
