/** @type {(values: number[], share: number) => number} */
function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (sorted.length - 1) * share;
  return sorted[Math.floor(at)] + (sorted[Math.ceil(at)] - sorted[Math.floor(at)]) * (at % 1);
}

/** @type {(values: number[]) => number} */
const median = (values) => quantile(values, 0.5);

/** The first and third quartiles. @type {(values: number[], digits?: number) => string} */
const spread = (values, digits = 2) =>
  [0.25, 0.75].map((share) => quantile(values, share).toFixed(digits)).join('–');

/** The median, with its spread. @type {(values: number[], digits?: number) => string} */
const summary = (values, digits = 2) => `${median(values).toFixed(digits)} (${spread(values, digits)})`;

/** @type {<T>(items: T[]) => T[]} */
function shuffled(items) {
  return items
    .map((item) => ({ item, key: Math.random() }))
    .sort((a, b) => a.key - b.key)
    .map(({ item }) => item);
}

/** @type {(title: string, header: string[], rows: unknown[][]) => void} */
function printTable(title, header, rows) {
  const lines = [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  console.log(`\n## ${title}\n\n${lines.join('\n')}`);
}

module.exports = { median, spread, summary, shuffled, printTable };
