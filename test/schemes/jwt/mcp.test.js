// The examples of docs/mcp.md, as printed, with the SDK's client and a real provider.
const { UnauthorizedError } = require('@modelcontextprotocol/sdk/client/auth.js');
const { Client } = require('@modelcontextprotocol/sdk/client/index.js');
const { StreamableHTTPClientTransport } = require('@modelcontextprotocol/sdk/client/streamableHttp.js');
const { decodeJwt } = require('jose');
const { actAs } = require('express-policy-auth/testing');
const { defer } = require('../../support/cleanup');
const { cookiesFrom, form, send, serve } = require('../../support/http');
const { onEachExpress } = require('../../support/kit');
const { providerKey, startProvider } = require('../../support/processes');
const { bearer } = require('../../support/tokens');
const { runExample } = require('./support');

const REDIRECT_URI = 'http://127.0.0.1/callback';
const key = providerKey('k');

/** What an MCP host keeps for its user. It knows its own client id, and nothing of the provider or the scopes. */
function hostStorage() {
  const kept = {};
  return {
    kept,
    redirectUrl: REDIRECT_URI,
    clientMetadata: { redirect_uris: [REDIRECT_URI] },
    clientInformation: () => ({ client_id: 'agent' }),
    tokens: () => kept.tokens,
    saveTokens: (tokens) => (kept.tokens = tokens),
    codeVerifier: () => kept.verifier,
    saveCodeVerifier: (verifier) => (kept.verifier = verifier),
    redirectToAuthorization: (url) => (kept.authorizationUrl = url),
  };
}

/** Goes through the provider's sign-in and consent pages, and gives the authorization code. */
async function approve(start) {
  const history = [];
  let url = start;
  for (let hops = 0; hops < 10 && !url.href.startsWith(REDIRECT_URI); hops++) {
    const prompt = /name="prompt" value="(\w+)"/.exec(history.at(-1)?.text)?.[1];
    const headers = { cookie: cookiesFrom(...history) };
    const options = prompt ? form({ prompt, login: 'ann', password: 'x' }, headers) : { headers };
    history.push(await send(start.port, url.pathname + url.search, options));
    url = new URL(history.at(-1).headers.location ?? url, url);
  }
  return url.searchParams.get('code');
}

async function whoami(transport) {
  const client = new Client({ name: 'test', version: '1.0.0' });
  defer(() => client.close());
  await client.connect(transport);
  return (await client.callTool({ name: 'whoami' })).content[0].text;
}

onEachExpress(({ express }) => {
  async function startExample(issuer) {
    const example = {};
    const call = await serve((req, res) => example.app(req, res));
    const variables = {
      require: (name) => (name === 'express' ? express : require(name)),
      process: { env: { ISSUER: issuer, PUBLIC_URL: call.url } },
    };
    Object.assign(example, runExample('mcp.md', 'MCP servers', variables, '{ app, auth }'));
    await example.auth.verify(example.app);
    return { ...example, call, url: new URL('/mcp', call.url) };
  }

  test('a client that knows only the URL gets a token for it and calls a tool, where other tokens fail', async () => {
    const provider = await startProvider([key]);
    const { call, url } = await startExample(provider.url);
    const serviceToken = async (resource, scope) => {
      const fields = {
        grant_type: 'client_credentials',
        client_id: 'service',
        client_secret: 'sample',
        resource,
        scope,
      };
      return JSON.parse((await send(provider.port, '/token', form(fields))).text).access_token;
    };
    const signIn = async (authProvider) => {
      const transport = new StreamableHTTPClientTransport(url, { authProvider });
      await expect(whoami(transport)).rejects.toThrow(UnauthorizedError);
      await transport.finishAuth(await approve(authProvider.kept.authorizationUrl));
      return whoami(new StreamableHTTPClientTransport(url, { authProvider }));
    };

    const fresh = hostStorage();
    expect(await signIn(fresh)).toBe('ann through agent');
    expect(decodeJwt(fresh.kept.tokens.access_token)).toMatchObject({ aud: url.href, scope: 'read' });

    const [forAnother, tooNarrow] = [
      await serviceToken(`${call.url}/other`, 'read'),
      await serviceToken(url.href, 'write'),
    ];
    const status = async (token) => (await call('/mcp', { method: 'POST', ...bearer(token) })).status;
    expect([await status(forAnother), await status(tooNarrow)]).toEqual([401, 403]);

    // The 403 tells a client which scope to go back for.
    const narrow = hostStorage();
    narrow.saveTokens({ access_token: tooNarrow, token_type: 'Bearer' });
    expect(await signIn(narrow)).toBe('ann through agent');
  });

  test('under actAs, a tool sees that user', async () => {
    const { auth, call, url } = await startExample((await serve(express())).url);
    const variables = { actAs, auth, url, StreamableHTTPClientTransport };
    expect(await whoami(runExample('mcp.md', 'Testing', variables, 'transport'))).toBe('ann through agent');
    expect((await call('/mcp', { method: 'POST', headers: actAs(auth, { id: 'bob' }) })).status).toBe(403);
  });
});
