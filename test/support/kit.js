const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { allowAnonymous, authorize, createAuth, policy } = require('express-policy-auth');
const { defer } = require('./cleanup');
const { serve } = require('./http');

const USERS = {
  Alice: { id: 1, name: 'Alice', roles: ['User', 'Administrator'], claims: { dept: 'it' } },
  Bob: { id: 2, name: 'Bob', roles: ['User'], claims: { dept: 'sales' } },
  Guest: { id: 3, name: 'Guest' },
};
const KEY = 'a sample key of at least thirty-two characters';

const say = (text) => (_req, res) => res.send(text);

/** Trusts one request header to name a user. */
const headerScheme = (header) => ({ authenticate: (req) => USERS[req.headers[header]] });

/** Declares the same tests for each supported Express. `guarded` makes an app with both middlewares. */
function onEachExpress(declare) {
  describe.each(globalThis.EXPRESS_PACKAGES ?? ['express', 'express4'])('on %s', (name) => {
    const express = require(name);
    const makeAuth = (options) =>
      createAuth({
        schemes: { test: headerScheme('x-test'), other: headerScheme('x-other') },
        defaultScheme: options?.schemes ? undefined : 'test',
        fallbackPolicy: policy().requireAuthenticatedUser(),
        ...options,
      });
    const both = (auth = makeAuth()) => [auth.authentication(), auth.authorization()];
    const guarded = (options, app = express()) => {
      const auth = makeAuth(options);
      return { auth, app: app.use(auth.authentication()).use(auth.authorization()) };
    };
    declare({ express, makeAuth, both, guarded, isExpress4: name.startsWith('express4') });
  });
}

function folder(files = {}) {
  const root = fs.mkdtempSync(path.join(os.tmpdir(), 'policy-auth-'));
  defer(() => fs.rmSync(root, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(root, name)), { recursive: true });
    fs.writeFileSync(path.join(root, name), content);
  }
  return root;
}

/** Moves Date.now() by seconds, and leaves timers real. */
function clock() {
  let now = Date.now();
  jest.spyOn(Date, 'now').mockImplementation(() => now);
  return (seconds) => (now += seconds * 1000);
}

/** A promise with its resolver, to hold a request at a chosen point. */
function latch() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

module.exports = {
  USERS,
  KEY,
  nobody: undefined,
  headerScheme,
  onEachExpress,
  folder,
  clock,
  latch,
  admin: () => authorize({ roles: 'Administrator' }),
  say,
  /** Serves an app that ends in an anonymous catch-all, as a single-page app does. */
  withShell: (app) => serve(app.get(/.*/, allowAnonymous(), say('shell'))),
  /** Calls a router or marker from a closure, where the package cannot see it. */
  hide: (handler) => (req, res, next) => handler(req, res, next),
  pass: (_req, _res, next) => next(),
  whoAmI: (req, res) => res.send(req.user?.name ?? 'nobody'),
  /** Express 4 does not catch rejections. */
  handle: (handler) => (req, res, next) => handler(req, res, next).catch(next),
  showCode: (error, _req, res, next) =>
    res.headersSent ? next(error) : res.status(error.status ?? 500).send(error.code ?? error.message),
  withCode: (code, message = '') =>
    expect.objectContaining({ code, message: expect.stringMatching(message) }),
};
