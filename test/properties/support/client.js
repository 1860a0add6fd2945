const net = require('node:net');

/** The response in `text`, or undefined if some of it is still to come. */
function parse(text, method) {
  const end = text.indexOf('\r\n\r\n');
  if (end < 0) return undefined;
  const [head, body] = [text.slice(0, end), text.slice(end + 4)];
  const status = Number(head.slice(9, 12));
  const length = /^content-length: (\d+)/im.exec(head)?.[1];
  const isWhole = length === undefined ? body.endsWith('0\r\n\r\n') : body.length >= Number(length);
  if (!isWhole && method !== 'HEAD') return undefined;
  return { status, by: /^x-by: (\w+)/im.exec(head)?.[1], body };
}

/** Sends one request at a time over one connection. Node's own client would double the time of a long run. */
function connect(port) {
  let socket;
  let pending;

  function open() {
    socket = net.connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
    socket.on('data', (chunk) => {
      const response = parse((pending.text += chunk), pending.method);
      if (response) pending.resolve(response);
    });
    // 'close' follows each error.
    socket.on('error', () => {});
    socket.on('close', () => {
      socket = undefined;
      pending.reject(new Error(`The connection closed after ${JSON.stringify(pending.text)}`));
    });
  }

  return (method, url, user) =>
    new Promise((resolve, reject) => {
      pending = { method, text: '', resolve, reject };
      if (!socket) open();
      socket.write(
        `${method} ${url} HTTP/1.1\r\nhost: localhost\r\n${user ? `x-test: ${user}\r\n` : ''}\r\n`,
      );
    });
}

module.exports = { connect };
