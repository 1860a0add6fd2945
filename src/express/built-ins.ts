// Express's own middleware has no marks but its names, which a minifier takes away, and its source.
import { unsupported, unwrap, type App, type Layer, type Router } from './shapes';

// Property names and strings survive minifying.
const SERVES_FILES = /GET, HEAD[^]*["'`]directory["'`][^]*["'`]headers["'`][^]*\.pipe\(/;
const PARSES_QUERY = /if\(![\w$]+\.query\)|\.query\|\|/;
const STARTS_APP = /["'`]x-powered-by["'`][^]*\.locals\b/;
const CALLS_APP =
  /function[\w$]*\(([\w$]+),([\w$]+),[\w$]+\)\{(?:var|let|const)([\w$]+)=\1\.app;[\w$]+\.handle\(\1,\2,[^{]+\{[^{}]+\(\1,\3\.request\)[^{}]+\(\2,\3\.response\)[^{}]+\}\)+;?\}/;

function sourceOf(handle: Layer['handle']): string {
  return Function.prototype.toString.call(unwrap(handle));
}

function withoutSpaces(source: string): string {
  return source.replace(/\s+/g, '');
}

/** A bundler numbers a name that it meets twice. */
function isNamed({ name }: { name: string }, wanted: string): boolean {
  return name.replace(/\$?\d+$/, '') === wanted;
}

export function servesFiles(layer: Pick<Layer, 'name' | 'handle'>): boolean {
  return isNamed(layer, 'serveStatic') || SERVES_FILES.test(sourceOf(layer.handle));
}

/** `app.use(subApp)` puts a closure in the sub-app's place. */
export function mountsApp(layer: Layer): boolean {
  if (isNamed(layer, 'mounted_app')) return true;
  const source = withoutSpaces(sourceOf(layer.handle));
  return CALLS_APP.exec(source)?.[0] === source;
}

/** Express 4 puts two layers of its own at the start of every app. */
export function hasAppPreamble({ stack: [first, second] }: Router): boolean {
  if (typeof first?.handle !== 'function' || typeof second?.handle !== 'function') return false;
  if (isNamed(first, 'query') && isNamed(second, 'expressInit')) return true;
  return STARTS_APP.test(sourceOf(second.handle)) && PARSES_QUERY.test(withoutSpaces(sourceOf(first.handle)));
}

/** Throws where neither names nor source are left to go by. */
export function checkRecognisable(app: App, layer: Layer): void {
  if (isNamed(layer.constructor, 'Layer')) return;
  // express-async-errors keeps no way back to the function that it wraps.
  if (!('__handle' in layer) && CALLS_APP.test(withoutSpaces(sourceOf(app.use)))) return;
  throw unsupported(
    "this bundle hides both the names and the source of Express's functions, so static files and sub-apps cannot be told from other middleware. Keep function names (esbuild --keep-names, or terser's keep_fnames), or leave Express out of the bundle",
  );
}
