// Tells which of a requirement's data must stay out of a file that is committed, and checked by another run.

const SECRET_NAME =
  /secret|passw|passphrase|pwd|token|credential|bearer|signature|hmac|salt|pepper|(?:api|access|private|signing|encryption|master|license|shared)[_-]?keys?|(?:^|[_#-])(?:pass|pin|dsn)$/i;
const KEY_NAME = /^[#_]?keys?$/i;
const PLAIN_WORDS = /^[a-z]{1,16}(?:[.:_-][a-z]{1,16})*$/;
const SECRET_TEXT =
  /-----BEGIN |\beyJ[\w-]{8,}\.|:\/\/[^/\s]*@|[?&;][\w-]*(?:key|token|secret|sig|password)=|^(?:Bearer|Basic) \S{8}|^[srp]k_(?:live|test)_/i;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const OWN_ID_NAME = /^[#_]?(?:id|uu?id|guid|nonce|pid|(?:instance|run|trace|request)_?id)$/i;
const TIMESTAMP = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/;
const YEAR_2001_MS = 1e12;

/** By its name alone. A flag is no secret, whatever it is called. */
export function isSecretField(name: string, value: unknown): boolean {
  if (typeof value === 'boolean' || value === undefined || value === null) return false;
  const isPlain = (item: unknown): boolean =>
    typeof item === 'string' && PLAIN_WORDS.test(item) && !SECRET_NAME.test(item);
  return SECRET_NAME.test(name) || (KEY_NAME.test(name) && ![value].flat().every(isPlain));
}

/** A UUID is kept, since directories name groups and tenants so. */
export function isSecretText(text: string): boolean {
  const isRandom = (run: string): boolean => (run.match(/\d[a-z]|[a-z]\d/gi) ?? []).length >= 3;
  if (SECRET_TEXT.test(text)) return true;
  if (!UUID.test(text) && text.match(/[\w+=-]{20,}/g)?.some(isRandom)) return true;
  return (
    text.length >= 6 &&
    Object.entries(process.env).some(
      ([name, value]) => value === text && (SECRET_NAME.test(name) || /KEYS?$/.test(name)),
    )
  );
}

/** Whether a value seems to come from the clock, from a random source or from the process. */
export function differsByRun(name: string, value: unknown): boolean {
  if (value instanceof Date) return isFromClock(value.getTime());
  if (typeof value === 'string')
    return TIMESTAMP.test(value)
      ? isFromClock(Date.parse(value))
      : OWN_ID_NAME.test(name) && /^(?:[\da-f-]{36}|0\.\w{8,})$/.test(value);
  if (typeof value !== 'number') return false;
  if (!Number.isInteger(value)) return String(value).length > 13;
  if (name === 'pid') return value === process.pid;
  return (
    isDuringRun(value * 1000) || (value > YEAR_2001_MS && value < 4 * YEAR_2001_MS && isFromClock(value))
  );
}

/** A time that somebody wrote is on a whole second, or is the last moment of a minute. */
function isFromClock(time: number): boolean {
  return isDuringRun(time) || (Math.abs(time % 1000) > 0 && time % 60_000 !== 59_999);
}

function isDuringRun(time: number): boolean {
  const now = Date.now();
  return time <= now + 1000 && time >= now - process.uptime() * 1000 - 1000;
}
