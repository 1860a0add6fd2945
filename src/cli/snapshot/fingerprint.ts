// A digest of a function's code that comments and a formatter leave alone.
import { createHash } from 'node:crypto';

const TOKEN =
  /\s+|\/\/.*|\/\*[^]*?\*\/|"(?:\\[^]|[^"\\])*"|'(?:\\[^]|[^'\\])*'|\d[\w.]*|[\p{ID_Continue}$#]+|\.\.\.|=>|\?\.(?!\d)|[=!]==?|[<>]=|&&|\|\||\?\?|\*\*|\+\+|--|[^]/uy;
const REGEXP = /\/(?:\\.|\[(?:\\.|[^\]\\])*\]|[^/\\\n])+\/\w*/y;
const TEMPLATE_TEXT = /[`}](?:\\[^]|\$(?!\{)|[^`\\$])*(?:`|\$\{)/y;
const KEYWORD = /^(?:return|typeof|await|case|in|of|instanceof|else|void|throw|yield|async)$/;
/** How `tsc` and esbuild name an imported module. */
const MODULE_NAME = /^(?:import_\w+|\w+_\d+)$/;

/** Operators by how tightly they bind, the loosest first. Whatever is not here binds tighter still. */
const BINDING = new Map(
  [
    '( ) [ ] { } ; , return throw',
    '= => ? :',
    '|| ??',
    '&&',
    '|',
    '^',
    '&',
    '== != === !==',
    '< > <= >= in instanceof',
    '+ -',
    '* / %',
    '**',
    '! ~ typeof await void new ...',
  ].flatMap((group, level) => group.split(' ').map((operator) => [operator, level] as const)),
);

export function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 10);
}

export function fingerprint(fn: object): string {
  const tokens = withoutSpareParentheses(withoutModuleNames(tokensOf(Function.prototype.toString.call(fn))));
  const counts = (token: string, at: number): boolean =>
    token !== ';' && !(token === ',' && /^[)\]}]$/.test(tokens[at + 1] ?? ''));
  return `code ${digest(tokens.filter(counts).join(' '))}`;
}

/** The variables that a function calls as middleware is called, with `(req, res, next)`. */
export function namesCalledBy(fn: object): string[] {
  const code = tokensOf(Function.prototype.toString.call(fn)).filter((token) => !/^["`]/.test(token));
  const calls = code
    .join(' ')
    .matchAll(/(?<![\w$]|\. |function )([\w$]+)(?: \. handle)? \( [\w$]+ , [\w$]+ ,/g);
  return [...new Set(Array.from(calls, ([, name]) => name as string))].filter(
    (name) => name !== 'function' && name !== 'async',
  );
}

function endsValue(token: string | undefined): boolean {
  return token !== undefined && /[\p{ID_Continue}$)\]"`]$/u.test(token) && !KEYWORD.test(token);
}

function tokensOf(source: string): string[] {
  const tokens: string[] = [];
  const braces: string[] = [];
  for (let at = 0; at < source.length;) {
    const read = (pattern: RegExp): string | undefined => {
      pattern.lastIndex = at;
      return pattern.exec(source)?.[0];
    };
    let token = read(TOKEN) as string;
    if (token === '/' && !endsValue(tokens.at(-1))) token = read(REGEXP) ?? token;
    if (token === '`' || (token === '}' && braces.pop() === '${')) token = read(TEMPLATE_TEXT) ?? token;
    if (token === '{' || token.endsWith('${')) braces.push(token.slice(-2));
    at += token.length;
    if (/^['"]./s.test(token)) tokens.push(`"${token.slice(1, -1).replace(/\\(['"])/g, '$1')}"`);
    else if (!/^(?:\s|\/[/*])/.test(token)) tokens.push(token.replaceAll('\r\n', '\n'));
  }
  return tokens;
}

/** A compiler writes a call of an imported `isOwner` as `(0, helpers_1.isOwner)()`. */
function withoutModuleNames(tokens: readonly string[]): string[] {
  const kept: string[] = [];
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at] as string;
    if (!MODULE_NAME.test(token) || tokens[at + 1] !== '.' || kept.at(-1) === '.') kept.push(token);
    else if (kept.slice(-3).join('') === '(0,' && tokens[at + 3] === ')') {
      kept.splice(-3, 3, tokens[at + 2] as string);
      at += 3;
    } else at++;
  }
  return kept;
}

/** Those that a formatter adds or drops, as in `(user) =>`, `return (…)` and `(a && b) || c`. */
function withoutSpareParentheses(tokens: readonly string[]): string[] {
  const kept: string[] = [];
  const groups: { start: number; loosest: number }[] = [];
  for (const [at, token] of tokens.entries()) {
    const group = /^[)\]}]$/.test(token) ? groups.pop() : undefined;
    const outer = groups.at(-1);
    if (/^[([{]$/.test(token)) groups.push({ start: kept.length, loosest: Infinity });
    else if (outer && !group) outer.loosest = Math.min(outer.loosest, BINDING.get(token) ?? Infinity);
    if (group && token === ')' && kept.length > group.start + 1 && !endsValue(kept[group.start - 1])) {
      if (group.loosest > Math.max(levelBeside(kept[group.start - 1]), levelAfter(tokens[at + 1]))) {
        kept.splice(group.start, 1);
        if (outer) outer.loosest = Math.min(outer.loosest, group.loosest);
        continue;
      }
    }
    kept.push(token);
  }
  return kept;
}

/** A word that is no operator belongs to another statement, or is `async`. */
function levelBeside(token = ';'): number {
  return BINDING.get(token) ?? (/^\w/.test(token) ? 0 : Infinity);
}

function levelAfter(token: string | undefined): number {
  return token === '(' || token === '[' ? Infinity : levelBeside(token);
}
