import type { WriteStream } from 'node:tty';

const NARROWEST = 30;
const STYLES = { bold: [1, 22], dim: [2, 22], red: [31, 39], green: [32, 39], yellow: [33, 39] } as const;

export type Style = keyof typeof STYLES;

export interface Terminal {
  /** Infinity for a file or a pipe, whose lines stay whole. */
  readonly width: number;
  paint(style: Style | undefined, text: string): string;
}

export function terminalOf(stream: WriteStream, env: NodeJS.ProcessEnv): Terminal {
  const columns = (stream.isTTY && stream.columns) || Number(env.COLUMNS) || Infinity;
  const isForced = env.FORCE_COLOR === undefined ? undefined : !['0', 'false'].includes(env.FORCE_COLOR);
  const hasColour = !env.NO_COLOR && (isForced ?? (stream.isTTY && env.TERM !== 'dumb'));
  return {
    width: Math.max(Math.floor(columns), NARROWEST),
    paint: (style, text) =>
      hasColour && style && text ? `\x1b[${STYLES[style][0]}m${text}\x1b[${STYLES[style][1]}m` : text,
  };
}
