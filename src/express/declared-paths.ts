import { isPathless, layerLike, type DeclaredPath, type Layer } from './shapes';

const MOUNT_END = String.raw`\/?(?=\/|$)`;
// What Express 4 makes of "/:name", "/:name(pattern)" and "*".
const CAPTURE = /\(\?:(\\\/)?(\\\.)?\((.+?)\)\)(\?)?|\(\.\*\)/g;

/** The paths that a layer was registered with. Undefined on `router` 2.2, which loses those of `use`. */
export function declaredPaths(layer: Layer): DeclaredPath[] | undefined {
  if (isPathless(layer)) return [''];
  const kept = layer.route?.path ?? layer.rawPath;
  if (kept !== undefined) return [kept].flat(Infinity) as DeclaredPath[];
  const { regexp } = layer;
  if (!regexp) return undefined;
  if (!regexp.source.includes(MOUNT_END)) return [regexp];

  const names = (layer.keys ?? []).map(({ name }) => String(name));
  return alternativesOf(regexp.source).map(
    (source) => decompile(layer, source, names) ?? new RegExp(source, regexp.flags),
  );
}

/** Express 4 joins a list of paths with `|`, and older releases also put each list in a group. */
function alternativesOf(source: string): string[] {
  let depth = 0;
  let firstGroupEnd: number | undefined;
  for (const { 0: token, index } of source.matchAll(/\\.|\[(?:\\.|[^\]\\])*\]|[()|]/gs)) {
    if (token === '(') depth++;
    if (token === ')' && --depth === 0) firstGroupEnd ??= index;
    if (token === '|' && depth === 0)
      return [source.slice(0, index), source.slice(index + 1)].flatMap(alternativesOf);
  }
  const isList = source.startsWith('(?:') && firstGroupEnd === source.length - 1;
  return isList ? alternativesOf(source.slice(3, -1)) : [source];
}

/** Express 4 keeps only a regular expression. A reading of it counts if it compiles back to the same one. */
function decompile(layer: Layer, source: string, names: string[]): string | undefined {
  if (!source.startsWith('^') || !source.endsWith(MOUNT_END)) return undefined;
  const restore = (whole: string, slash = '', dot = '', pattern = '', optional = ''): string => {
    const name = names.shift() ?? '';
    if (whole === '(.*)') return '*';
    const isPlain = /^\[\^\\?\/(\\\.)?\]\+\?$/.test(pattern) || pattern.startsWith('(?:(?!');
    return `${slash}${dot}:${name}${isPlain ? '' : `(${pattern})`}${optional}`;
  };
  const path = source
    .slice(1, -MOUNT_END.length)
    .replace(CAPTURE, restore)
    .replace(/\\([/.])/g, '$1');
  try {
    return layerLike(layer, path, { sensitive: false, strict: false, end: false }).regexp?.source === source
      ? path
      : undefined;
  } catch {
    return undefined;
  }
}
