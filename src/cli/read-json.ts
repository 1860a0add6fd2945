import { readFileSync } from 'node:fs';
import { toError } from '../support/errors';

/** A fault in what the command was given. Its message is all that is shown. */
export class UsageError extends Error {}

/** These files start with an ASCII character, so its zero byte tells the byte order even with no mark. */
function encodingOf(bytes: Buffer): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}

/** Reads text as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function readText(what: string, file: string): string {
  const fail = (cause: string): UsageError => new UsageError(`The ${what} ${file} ${cause}`);
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw fail(code === 'ENOENT' ? 'does not exist.' : `cannot be read: ${message}`);
  }
  let text: string;
  try {
    text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    throw fail('is neither UTF-8 nor UTF-16. Save it as UTF-8.');
  }
  if (text.includes('\0')) throw fail('is neither UTF-8 nor UTF-16. Save it as UTF-8.');
  return text;
}

export function readJson(what: string, file: string): unknown {
  const fail = (cause: string): UsageError => new UsageError(`The ${what} ${file} ${cause}`);
  const text = readText(what, file);
  if (text.trim() === '') throw fail('is empty.');
  try {
    return JSON.parse(text);
  } catch (error) {
    const { message } = toError(error);
    const position = /position (\d+)/.exec(message)?.[1];
    const line = position && ` on line ${text.slice(0, Number(position)).split(/\r\n?|\n/).length}`;
    throw fail(`is not valid JSON${line ?? ''}: ${message.replace(/\s+/g, ' ')}`);
  }
}
