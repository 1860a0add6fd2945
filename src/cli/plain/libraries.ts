// Well-known middleware whose name does not say whether it guards.
import type { Handle } from '../../express/shapes';
import { isRecord } from '../../support/options';
import type { Inspector } from './inspector';

/** Dependencies whose middleware prepares a request, and neither guards nor serves it. */
const PREPARES =
  /^(body-parser|compression|connect-flash|cookie-(parser|session)|cors|csurf|express-(flash|mongo-sanitize|rate-limit|session|validator)|helmet|hpp|lusca|method-override|morgan|multer|pino-http|xss-clean)$/;
const OPTIONAL_STRATEGIES = ['session', 'anonymous'];

export interface LibraryFacts {
  readonly name?: string;
  /** It lets a request with no credentials go on. */
  readonly neverGuards?: boolean;
  readonly onlyPrepares?: boolean;
  /** For `guard.unless(…)`: the guard, and whether a request goes around it. */
  readonly wraps?: Handle;
  readonly skips?: (method: string, url: string) => boolean;
}

export function libraryFacts(library: string, fn: Handle, inspector: Inspector): LibraryFacts {
  if (PREPARES.test(library)) return { neverGuards: true, onlyPrepares: true };
  if (/^passport\d*$/.test(library)) return passportFacts(fn, inspector);
  if (library === 'express-jwt') {
    const isOptional = inspector.captured(fn, 'credentialsRequired') === false;
    return {
      name: isOptional ? 'expressjwt(optional)' : 'expressjwt()',
      neverGuards: isOptional,
      onlyPrepares: isOptional,
    };
  }
  return library === 'express-unless' ? unlessFacts(fn, inspector) : {};
}

/** `passport.session()` is a function named `authenticate`, like those that guard. */
function passportFacts(fn: Handle, inspector: Inspector): LibraryFacts {
  if (fn.name === 'initialize')
    return { name: 'passport.initialize()', neverGuards: true, onlyPrepares: true };
  if (fn.name !== 'authenticate') return {};
  const strategies = [inspector.captured(fn, 'name')]
    .flat()
    .map((item) => String(isRecord(item) ? item.name : item));
  const isOptional = strategies.some((name) => OPTIONAL_STRATEGIES.includes(name));
  const name =
    strategies.join() === 'session' ? 'passport.session()' : `passport.authenticate(${strategies.join('|')})`;
  return { name, neverGuards: isOptional, onlyPrepares: isOptional };
}

/** Asks the library itself, with the same options around a function that only notes the call. */
function unlessFacts(fn: Handle, inspector: Inspector): LibraryFacts {
  const [wraps, options] = [inspector.captured(fn, 'middleware'), inspector.captured(fn, 'opts')];
  const { unless } = fn;
  if (typeof wraps !== 'function' || typeof unless !== 'function' || !isRecord(options))
    return { neverGuards: true };
  const skips = (method: string, url: string): boolean => {
    // The app's own test may read anything of a request.
    if (options.custom) return true;
    const seen = { call: false };
    const probe = Reflect.apply(unless, () => (seen.call = true), [options]) as Handle;
    Reflect.apply(probe, undefined, [{ method, url, originalUrl: url }, {}, () => undefined]);
    return !seen.call;
  };
  return { wraps: wraps as Handle, skips };
}
