// The heap of a server that sees a million distinct credentials, each with its own URL.
const { shapeOf } = require('./apps');
const { startIssuer } = require('./issuer');
const { cookieHeaders, drive, expecting, requestText, startServer } = require('./load');
const { chosenNodes } = require('./nodes');
const { printTable } = require('./statistics');
const { userAt } = require('./users');

const TOTAL = Number(process.env.CREDENTIALS ?? 1_000_000);
const BATCHES = 100;
const { urlAt } = shapeOf();

/** @type {(title: string, node: import('./nodes').NodeBinary, options: object, headersFor: (port: number, count: number, first: number) => Promise<string[]> | string[]) => Promise<unknown[]>} */
async function measure(title, node, options, headersFor) {
  const server = await startServer(options, node, ['--expose-gc']);
  const use = async (count, first) => {
    const headers = await headersFor(server.port, count, first);
    let sent = 0;
    await drive(server.port, () => {
      // Each is used twice, since the cache keeps only what it has seen before.
      const at = sent++ >> 1;
      return at < count
        ? { bytes: requestText(urlAt(first + at), headers[at]), check: expecting(userAt(first + at).name) }
        : undefined;
    });
    return (await server.heapBytes()) / 2 ** 20;
  };
  const start = await use(10, TOTAL);
  const growth = [];
  for (let batch = 0; batch < BATCHES; batch++)
    growth.push((await use(TOTAL / BATCHES, (batch * TOTAL) / BATCHES)) - start);
  await server.stop();
  const peak = (from, to) => Math.max(...growth.slice(from, to)).toFixed(1);
  return [title, peak(0, BATCHES / 2), peak(BATCHES / 2)];
}

async function memory() {
  if (!(TOTAL > 0 && TOTAL % BATCHES === 0)) throw new Error(`CREDENTIALS must be a multiple of ${BATCHES}.`);
  // ES256, since signing a million RS256 tokens would take most of the run.
  const issuer = await startIssuer('ES256');
  const tokens = (_port, count, first) =>
    Array.from({ length: count }, (_, n) => issuer.headerFor(first + n));
  for (const node of chosenNodes()) {
    const rows = [
      await measure('Cookies', node, { setup: 'cookie' }, cookieHeaders),
      await measure('Tokens', node, { setup: 'bearer', keys: issuer.keys }, tokens),
    ];
    printTable(
      `Peak growth of the heap over ${TOTAL} distinct credentials and URLs, on Node ${node.version}`,
      ['Credential', 'MB, first half', 'MB, second half'],
      rows,
    );
  }
}

module.exports = { memory };
