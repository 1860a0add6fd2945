import type { PlainUser } from '../claims/identity';
import { toPrincipal } from '../claims/principal';
import { kindOf, toError } from '../support/errors';
import { isRecord } from '../support/options';
import { readJson, UsageError } from './read-json';

export type LabelledUser = PlainUser & { readonly label: string };

const TIMES = ['signedInAt', 'expiresAt'];
const FIELDS = ['id', 'name', 'roles', 'claims', ...TIMES];
const TIME_WITH_ZONE = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)$/;

function toDate(value: unknown): Date | undefined {
  if (value === 'now') return new Date();
  const date = typeof value === 'string' && TIME_WITH_ZONE.test(value) ? new Date(value) : undefined;
  return date && !Number.isNaN(date.getTime()) ? date : undefined;
}

/** Times stay text until here, since the users travel to the app's process as JSON. */
export function withDates(user: LabelledUser): LabelledUser {
  const times = Object.entries(user).filter(([field]) => TIMES.includes(field));
  return { ...user, ...Object.fromEntries(times.map(([field, value]) => [field, toDate(value)])) };
}

/** A list of users, or an object that maps a label to each. */
export function readUsers(file: string): LabelledUser[] {
  const data = readJson('users file', file);
  const isList = Array.isArray(data);
  if (!isList && !(isRecord(data) && Object.values(data).every(isRecord))) {
    throw new UsageError(
      `The users file ${file} must hold a list, such as [{ "name": "Alice", "roles": ["User"] }].`,
    );
  }
  return Object.entries(data as object).map(([key, value]: [string, unknown], at) => {
    const where = isList ? `user ${at + 1}` : `user "${key}"`;
    const invalid = (cause: string): UsageError =>
      new UsageError(`In the users file ${file}, ${where} ${cause}`);
    if (!isRecord(value)) throw invalid(`must be an object, not ${kindOf(value)}.`);
    const stray = Object.keys(value).find((field) => !FIELDS.includes(field));
    if (stray !== undefined)
      throw invalid(`has the unknown field "${stray}". The fields are ${FIELDS.join(', ')}.`);
    const badTime = TIMES.find((field) => field in value && !toDate(value[field]));
    if (badTime !== undefined)
      throw invalid(`has a "${badTime}" that is neither "now" nor a time such as "2030-01-31T09:00:00Z".`);
    try {
      const { name, id } = toPrincipal(withDates({ ...value, label: where }));
      return { ...value, label: isList ? ([name, id].find(Boolean) ?? where) : key };
    } catch (error) {
      throw invalid(`is not valid. ${toError(error).message}`);
    }
  });
}
