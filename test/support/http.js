const http = require('node:http');
const { defer } = require('./cleanup');

/** Sends the path as typed, where fetch() would normalise it. `as` names the user of the test scheme. */
function send(port, path, { method = 'GET', headers = {}, as, body, agent = false } = {}) {
  return new Promise((resolve, reject) => {
    const all = as ? { ...headers, 'x-test': as } : headers;
    const req = http.request({ host: '127.0.0.1', port, path, method, headers: all, agent }, (res) => {
      let text = '';
      res.setEncoding('utf8').on('data', (chunk) => (text += chunk));
      res
        .on('error', reject)
        .on('end', () => resolve({ status: res.statusCode, headers: res.headers, text }));
    });
    req.on('error', reject).end(body);
  });
}

/** Checks what `call(url, { method, as })` answers. Rows are ['METHOD /url' or '/url', user, status, body?]. */
async function expectRows(call, rows) {
  const got = [];
  for (const [target, as, , text] of rows) {
    const [path, method] = target.split(' ').reverse();
    const res = await call(path, { method, as });
    got.push(text === undefined ? [target, as, res.status] : [target, as, res.status, res.text]);
  }
  expect(got).toEqual(rows);
}

/** Serves an app, or any listener, on loopback until the test ends. Gives a function that calls it. */
async function serve(app) {
  app.set?.('env', 'test');
  const server = http.createServer(globalThis.WRAP_LISTENER?.(app) ?? app);
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const agent = new http.Agent({ keepAlive: true });
  const { port } = server.address();
  const call = (path, options) => send(port, path, { agent, ...options });
  call.url = `http://127.0.0.1:${port}`;
  call.close = () => {
    agent.destroy();
    server.closeAllConnections();
    server.close();
  };
  call.expect = (...rows) => expectRows(call, rows);
  defer(call.close);
  return call;
}

/** The Cookie header that a browser would send after these responses. */
function cookiesFrom(...responses) {
  const jar = new Map();
  for (const line of responses.flatMap((res) => res.headers['set-cookie'] ?? [])) {
    const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
    if (/Max-Age=0/.test(line)) jar.delete(name);
    else jar.set(name, value);
  }
  return Array.from(jar, ([name, value]) => `${name}=${value}`).join('; ');
}

function form(fields, headers = {}) {
  const all = { 'content-type': 'application/x-www-form-urlencoded', ...headers };
  return { method: 'POST', headers: all, body: new URLSearchParams(fields).toString() };
}

module.exports = { send, serve, expectRows, cookiesFrom, form };
