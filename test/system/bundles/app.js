// An app with each part that the package has to recognise, to be run from source and from bundles.
const path = require('node:path');
const express = require('express');
const {
  allowAnonymous,
  authorize,
  cookieScheme,
  createAuth,
  handlerFor,
  jwtBearerScheme,
  policy,
} = require('express-policy-auth');

const { KEY, ISSUER, AUDIENCE, FILES } = process.env;

class Department {
  constructor(name) {
    this.name = name;
    this.description = `working in ${name}`;
  }
}

// No handler meets it. A minifier may give both classes one name, and they must stay apart.
class Clearance {
  name = 'it';
  description = 'a clearance';
}

const auth = createAuth({
  schemes: {
    cookie: cookieScheme({ keys: [KEY] }),
    bearer: jwtBearerScheme({ issuer: ISSUER, audience: AUDIENCE, key: KEY }),
  },
  defaultScheme: (req) => (req.headers.authorization ? 'bearer' : 'cookie'),
  policies: {
    It: policy().requireAuthenticatedUser().require(new Department('it')),
    Cleared: policy().requireAuthenticatedUser().require(new Clearance()),
  },
  handlers: [
    handlerFor(Department, (context, requirement) => {
      if (context.user.hasClaim('dept', requirement.name)) context.succeed(requirement);
    }),
  ],
  fallbackPolicy: policy().requireAuthenticatedUser(),
});

const say = (text) => (_req, res) => res.send(text);
const admin = () => authorize({ roles: 'Administrator' });
const files = (name) => express.static(path.join(FILES, name));

const app = express();
app.use(auth.authentication(), auth.authorization());

app.post('/signin', allowAnonymous(), express.json(), (req, res, next) => {
  auth.signIn(req, res, req.body, { scheme: 'cookie' }).then(() => res.end(), next);
});
app.get('/endpoints', allowAnonymous(), (_req, res, next) => {
  auth.endpoints(app).then((endpoints) => res.json(endpoints), next);
});

app.use('/admin', admin(), express().get('/users', say('users')).use('/queue', say('queue')));
app.use(
  '/shop',
  express().get('/', allowAnonymous(), say('shop')).get('/cart', say('cart')).use('/till', say('till')),
);
app.use('/blog', allowAnonymous(express().get('/', say('blog')).get('/drafts', admin(), say('drafts'))));
app.use(
  express.Router().use('/help', express().get('/', allowAnonymous(), say('help')).use('/desk', say('desk'))),
);

app.use('/api', allowAnonymous(express.Router().get('/status', say('up'))));
app.use(
  '/api',
  express
    .Router()
    .get('/orders', say('orders'))
    .get('/export', authorize({ schemes: 'bearer' }), say('export'))
    .get('/servers', authorize('It'), say('servers'))
    .get('/vault', authorize('Cleared'), say('vault')),
);

app.use('/reports', admin());
app.get('/reports/about', allowAnonymous(), say('about'));
app.use(allowAnonymous(files('public')));
app.use(files('members'));
// The bare marker lets pathless middleware before it answer, so this tells whether static files are recognised.
app.get(/.*/, allowAnonymous(), say('shell'));

const server = app.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));
