// A load generator on raw sockets, which keeps the server busy and checks every response.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');

const CONNECTIONS = 32;

/**
 * @typedef {{ port: number, cpuMicros: () => Promise<number>, heapBytes: () => Promise<number>, stop: () => Promise<unknown> }} Server
 * @typedef {{ bytes: Buffer | string, check: (response: string) => void }} Exchange
 */

/** @type {(options: { setup: string, routes?: number, keys?: object }, node: import('./nodes').NodeBinary, flags: string[]) => Promise<Server>} */
async function startServer(options, node, flags) {
  const child = fork(require.resolve('./server'), [JSON.stringify(options)], {
    env: { ...process.env, NODE_ENV: 'production' },
    execPath: node.file,
    execArgv: [...flags, ...process.execArgv],
  });
  const exited = once(child, 'exit');
  const reply = async () => {
    const [message] = await Promise.race([once(child, 'message'), exited.then(() => [])]);
    if (message === undefined) throw new Error(`The server for "${options.setup}" has ended.`);
    return message;
  };
  const ask = (question) => (child.send(question), reply());
  return {
    port: await reply(),
    cpuMicros: () => ask('cpu').then(({ user, system }) => user + system),
    heapBytes: () => ask('memory').then(({ heapUsed, external }) => heapUsed + external),
    stop: () => (child.disconnect(), exited),
  };
}

/** @type {(url: string, header?: string) => string} */
const requestText = (url, header) =>
  `GET ${url} HTTP/1.1\r\nHost: localhost\r\n${header ? `${header}\r\n` : ''}\r\n`;

/** @type {(body: string, status?: number) => Exchange['check']} */
function expecting(body, status = 200) {
  const start = `HTTP/1.1 ${status}`;
  return (response) => {
    if (!response.startsWith(start) || !response.endsWith(body))
      throw new Error(`Expected ${status} ${body}, got ${response.slice(0, 300)}`);
  };
}

/** Sends exchanges until `next` has none. @type {(port: number, next: () => Exchange | undefined) => Promise<void>} */
async function drive(port, next) {
  const connection = () =>
    new Promise((resolve, reject) => {
      const socket = net.connect({ host: '127.0.0.1', port, noDelay: true }).setEncoding('latin1');
      let exchange;
      let received = '';
      const send = () => {
        exchange = next();
        if (exchange) socket.write(exchange.bytes);
        else resolve(socket.destroy());
      };
      socket.setTimeout(30_000, () => socket.destroy(new Error('The server did not answer.')));
      socket
        .on('connect', send)
        .on('error', reject)
        .on('close', () => reject(new Error('The server hung up.')));
      socket.on('data', (chunk) => {
        received += chunk;
        const headerEnd = received.indexOf('\r\n\r\n');
        if (
          headerEnd === -1 ||
          received.length < headerEnd + 4 + Number(/content-length: (\d+)/i.exec(received)?.[1] ?? 0)
        )
          return;
        exchange.check(received);
        received = '';
        send();
      });
    });
  await Promise.all(Array.from({ length: CONNECTIONS }, connection));
}

/** Signs users in over HTTP, and gives each one's Cookie header. @type {(port: number, count: number, first?: number) => Promise<string[]>} */
async function cookieHeaders(port, count, first = 0) {
  const headers = [];
  let sent = 0;
  await drive(port, () => {
    const at = sent++;
    const check = (response) =>
      (headers[at] =
        `Cookie: ${Array.from(response.matchAll(/^set-cookie: ([^;]*)/gim), (match) => match[1]).join('; ')}`);
    return at < count ? { bytes: requestText(`/signin/${first + at}`), check } : undefined;
  });
  return headers;
}

module.exports = { startServer, requestText, expecting, drive, cookieHeaders };
