/** A flag that a shell passes on unchanged. */
export function shellFlag(name: string, value: string): string {
  return `--${name} ${/^[\w./#:@-]+$/.test(value) ? value : `'${value.replaceAll("'", `'\\''`)}'`}`;
}
