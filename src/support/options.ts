// Checks that make a mistyped option throw where it is written.
import { invalidOption, kindOf } from './errors';

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Not a promise or another instance, which has no keys and would pass for `{}`. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (!isRecord(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function checkOptions(where: string, options: unknown, known: readonly string[]): void {
  if (!isRecord(options)) throw invalidOption(`${where} takes an options object, not ${kindOf(options)}.`);
  for (const key of Object.keys(options)) {
    if (!known.includes(key)) {
      throw invalidOption(`${where} has no option "${key}". Its options are: ${known.join(', ')}.`);
    }
  }
}

export function checkType(where: string, value: unknown, type: 'function' | 'boolean' | 'string'): void {
  if (typeof value !== type) throw invalidOption(`${where} must be a ${type}, not ${kindOf(value)}.`);
}

export function checkOptional(where: string, value: unknown, type: 'function' | 'boolean' | 'string'): void {
  if (value !== undefined) checkType(where, value, type);
}

export function checkArgumentCount(where: string, args: readonly unknown[], most: number, fix: string): void {
  if (args.length > most) throw invalidOption(`${where} got extra arguments. ${fix}`);
}

export function checkName(where: string, value: unknown): string {
  if (typeof value === 'string' && value.trim() !== '') return value;
  throw invalidOption(`${where} needs a name that is not blank, and got ${kindOf(value)}.`);
}

export function checkNames(where: string, values: unknown): string[] {
  if (!Array.isArray(values) || values.length === 0) {
    throw invalidOption(`${where} needs at least one name.`);
  }
  return Array.from(values, (value) => checkName(where, value));
}

/** An array or a comma-separated string, trimmed and with blanks dropped. */
export function nameList(where: string, value: unknown): string[] {
  const items: unknown = typeof value === 'string' ? value.split(',') : value;
  if (!Array.isArray(items)) {
    throw invalidOption(`${where} must be an array or a comma-separated string, not ${kindOf(value)}.`);
  }
  const trimmed = Array.from(items, (item: unknown) => (typeof item === 'string' ? item.trim() : item));
  return checkNames(
    where,
    trimmed.filter((item) => item !== ''),
  );
}

export function checkSeconds(where: string, value: unknown, least: number): void {
  if (value === undefined || (typeof value === 'number' && value >= least && value <= 1e10)) return;
  throw invalidOption(`${where} must be a number of seconds, at least ${least}.`);
}

export function unique<T>(items: Iterable<T>): T[] {
  return [...new Set(items)];
}
