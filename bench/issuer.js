const { generateKeyPairSync } = require('node:crypto');
const { once } = require('node:events');
const http = require('node:http');
const { createSigner } = require('fast-jwt');
const { TOKEN } = require('./setups');
const { userAt } = require('./users');

/** Publishes a key on loopback and signs with it. @type {(algorithm?: 'RS256' | 'ES256') => Promise<{ keys: object, headerFor: (n: number) => string, headersFor: (count: number, first: number) => string[] }>} */
async function startIssuer(algorithm = 'RS256') {
  const type = algorithm === 'RS256' ? ['rsa', { modulusLength: 2048 }] : ['ec', { namedCurve: 'P-256' }];
  const { publicKey, privateKey } = generateKeyPairSync(...type);
  const jwks = JSON.stringify({
    keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'k', alg: algorithm }],
  });
  const server = http.createServer((_req, res) =>
    res.setHeader('Content-Type', 'application/json').end(jwks),
  );
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const sign = createSigner({
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    algorithm,
    kid: 'k',
    iss: TOKEN.issuer,
    aud: TOKEN.audience,
    expiresIn: '1d',
  });
  const headerFor = (n) => {
    const { id, name, roles, claims } = userAt(n);
    return `Authorization: Bearer ${sign({ sub: id, name, roles, ...claims })}`;
  };
  // Signing is slow, so every case gets the same tokens.
  const signed = new Map();
  const kept = (n) => signed.get(n) ?? signed.set(n, headerFor(n)).get(n);
  return {
    keys: {
      pem: publicKey.export({ type: 'spki', format: 'pem' }),
      jwksUri: `http://127.0.0.1:${server.address().port}/`,
    },
    headerFor,
    headersFor: (count, first) => Array.from({ length: count }, (_, n) => kept(first + n)),
  };
}

module.exports = { startIssuer };
