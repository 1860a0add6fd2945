// Text as a terminal lays it out: in cells, two of them for most East Asian characters and emoji.
const ASCII = /^[ -~]*$/;
const WIDE =
  /\p{Emoji_Presentation}|\p{Emoji}\ufe0f|^[\u1100-\u115f\u2e80-\u303e\u3041-\u4dbf\u4e00-\ua4cf\ua960-\ua97f\uac00-\ud7a3\uf900-\ufaff\ufe10-\ufe19\ufe30-\ufe6f\uff01-\uff60\uffe0-\uffe6\u{1b000}-\u{1b2ff}\u{20000}-\u{3fffd}]/u;
const INVISIBLE = /^[\p{Mn}\p{Me}\p{Cf}]+$/u;

const segmenter = new Intl.Segmenter();

function charactersOf(text: string): string[] {
  return Array.from(segmenter.segment(text), ({ segment }) => segment);
}

export function widthOf(text: string): number {
  if (ASCII.test(text)) return text.length;
  return charactersOf(text).reduce(
    (sum, character) => sum + (INVISIBLE.test(character) ? 0 : WIDE.test(character) ? 2 : 1),
    0,
  );
}

export function pad(text: string, width: number): string {
  return text + ' '.repeat(Math.max(0, width - widthOf(text)));
}

/** Breaks at spaces, a word that is too long at its slashes, and what is still too long anywhere. */
export function wrap(text: string, width: number): string[] {
  if (widthOf(text) <= width) return [text];
  const fitting = (piece: string, split: (piece: string) => string[]): string[] =>
    widthOf(piece.trimEnd()) <= width ? [piece] : split(piece);
  const pieces = text
    .split(/(?<= )/)
    .flatMap((word) => fitting(word, (long) => long.split(/(?=\/)/)))
    .flatMap((part) => fitting(part, charactersOf));
  const lines: string[] = [];
  let line = '';
  for (const piece of pieces) {
    if (line !== '' && widthOf((line + piece).trimEnd()) > width) {
      lines.push(line.trimEnd());
      line = '';
    }
    line += piece;
  }
  return [...lines, line.trimEnd()];
}
