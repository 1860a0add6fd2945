import { invalidOption } from '../../support/errors';
import { isRecord } from '../../support/options';

export type Json = Record<string, unknown>;

/** An object with its chain of local references copied in. The nearer fields win. Undefined where the chain breaks. */
export function follow(document: Json, value: unknown, seen: readonly unknown[] = []): Json | undefined {
  if (!isRecord(value)) return undefined;
  const { $ref: reference, ...own } = value;
  if (reference === undefined) return own;
  if (seen.includes(reference)) return undefined;
  const target = follow(document, pointedAt(document, reference), [...seen, reference]);
  return target && { ...target, ...own };
}

/** For what must be read, or an operation might be called public. */
export function mustFollow(document: Json, value: unknown, what: string): Json {
  if (!isRecord(value)) throw invalidOption(`withSecurity(): ${what} must be an object.`);
  const found = follow(document, value);
  if (found) return found;
  throw invalidOption(
    `withSecurity() cannot follow the $ref of ${what}: it leads out of the document, to nothing, or in a circle. Bundle the document first.`,
  );
}

/** RFC 6901 section 6. */
function pointedAt(document: Json, reference: unknown): unknown {
  if (typeof reference !== 'string' || !reference.startsWith('#/')) return undefined;
  let keys: string[];
  try {
    keys = decodeURIComponent(reference).split('/').slice(1);
  } catch {
    return undefined;
  }
  return keys
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
    .reduce<unknown>(
      (holder, key) => (Object.hasOwn(Object(holder) as object, key) ? (holder as Json)[key] : undefined),
      document,
    );
}

export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function valuesOf(value: unknown): unknown[] {
  return isRecord(value) ? Object.values(value) : [];
}
