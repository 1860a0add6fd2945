const fs = require('node:fs');
const express = require('express');
const { authorize, jwtBearerScheme, policy } = require('express-policy-auth');
const { serve } = require('../../support/http');
const { admin, KEY } = require('../../support/kit');
const { bearer, CLAIMS } = require('../../support/tokens');

const BASE = { issuer: CLAIMS.iss, audience: CLAIMS.aud, key: KEY };

/** An API behind one scheme, given itself or as its options beyond BASE. An error's message is the body. */
async function apiOn(guarded, given = {}, authOptions = {}) {
  const jwt = given.authenticate ? given : jwtBearerScheme({ ...BASE, ...given });
  const { app, auth } = guarded({ schemes: { jwt }, ...authOptions });
  const showUser = (req, res) => res.json(req.user);
  app.all('/', showUser).get('/admin', admin(), showUser);
  app.get('/write', authorize(policy().requireScope('read', 'write')), showUser);
  app.use((error, _req, res, next) =>
    res.headersSent ? next(error) : res.status(error.status ?? 500).send(error.message),
  );
  const call = await serve(app);
  const ask = async (token, url = '/') => call(url, bearer(await token));
  const status = async (token, url) => (await ask(token, url)).status;
  const user = async (token) => JSON.parse((await ask(token)).text);
  /** Three times, since a token is cached from its second use on. */
  const statuses = async (token) => [await status(token), await status(token), await status(token)];
  return { app, auth, call, ask, status, statuses, user };
}

/**
 * One server on loopback that stands for any host, and a `fetch` that leads only there. `pages` maps URLs to
 * JSON or to a handler, and may be changed.
 */
async function mockHosts(pages = {}) {
  const realFetch = globalThis.fetch;
  const asked = [];
  const server = await serve(
    express().use((req, res) => {
      const page = pages[req.query.url];
      if (typeof page === 'function') page(req, res);
      else res.status(page ? 200 : 404).json(page);
    }),
  );
  const fetch = (url, init) => (
    asked.push(url),
    realFetch(`${server.url}/?${new URLSearchParams({ url })}`, init)
  );
  return { pages, asked, fetch };
}

/** The pages of an issuer with OpenID Connect discovery. */
function issuerPages(issuer, keys) {
  const base = issuer.replace(/\/$/, '');
  return {
    [`${base}/.well-known/openid-configuration`]: { issuer, jwks_uri: `${base}/keys` },
    [`${base}/keys`]: { keys },
  };
}

/** Runs the first example under a heading of a page in docs/, and gives the value of `result` after it. */
function runExample(page, heading, variables, result = 'undefined') {
  const text = fs.readFileSync(require.resolve(`../../../docs/${page}`), 'utf8');
  const code = /```js\n([^]*?)```/.exec(text.split(`# ${heading}\n`)[1])[1];
  return new Function(...Object.keys(variables), `${code}\nreturn ${result};`)(...Object.values(variables));
}

module.exports = { BASE, apiOn, mockHosts, issuerPages, runExample };
