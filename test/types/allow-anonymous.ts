import cookieParser from 'cookie-parser';
import express from 'express';
import type { ErrorRequestHandler, NextFunction, Request, RequestHandler, Response } from 'express';
import { rateLimit } from 'express-rate-limit';
import helmet from 'helmet';
import swaggerUi from 'swagger-ui-express';
import { allowAnonymous, authorize, createAuth } from 'express-policy-auth';

const app = express();
const pass: RequestHandler = (_req, _res, next) => next();
const onError: ErrorRequestHandler = (error, _req, _res, next) => next(error);
const byId = (req: Request<{ id: string }>, res: Response): void => void res.send(req.params.id);
const typed: RequestHandler<{ id: string }, { ok: boolean }, { title: string }, { page: string }> = (
  req,
  res,
) => void res.json({ ok: req.body.title === req.query.page });

// Middleware, routers and sub-apps.
app.use(allowAnonymous(express.static('public')));
app.use('/login', allowAnonymous(helmet(), cookieParser(), express.json(), rateLimit()));
app.use('/', allowAnonymous(express.Router()));
app.use('/blog', allowAnonymous(express()));
app.use('/docs', allowAnonymous(swaggerUi.serve, swaggerUi.setup({})));
app.use('/nested', allowAnonymous([pass, [pass, [express.Router()]]], pass));
app.use('/spread', allowAnonymous(...swaggerUi.serve));
app.use('/inner', allowAnonymous(authorize(), allowAnonymous(pass)));
express.Router().use(pass, allowAnonymous(pass), pass);

// Error handlers.
app.use(allowAnonymous(onError));
app.use('/api', allowAnonymous(express.Router(), onError));
app.use(allowAnonymous([pass, onError]));
app.use(allowAnonymous((error: Error, _req: Request, _res: Response, next: NextFunction) => next(error)));

// Routes.
app.get('/posts/:id', allowAnonymous(byId));
app.post('/posts/:id', allowAnonymous(express.json(), typed));
app.post('/posts/:id', express.json(), allowAnonymous(pass, byId, onError));
app.route('/posts/:id').get(allowAnonymous(byId));

// A handler written in place needs no annotations.
app.use(allowAnonymous((req, res) => void res.status(404).send(req.path)));
app.get(
  '/posts/:id',
  allowAnonymous(async (req, res) => {
    const id: string = req.params.id;
    // @ts-expect-error the request is typed
    res.send(await Promise.resolve([id, req.user?.name, req.parms]));
  }),
);
app.get(
  '/posts/:id',
  allowAnonymous(express.json(), (req, res) => void res.send(req.params.id.trim())),
);

// The route's other handlers keep its parameters.
app.get('/posts/:id', allowAnonymous(express.json(), pass), (req, res) => {
  const id: string = req.params.id;
  // @ts-expect-error no such parameter
  res.send([id, req.params.slug]);
});

// The bare marker is as it was.
app.get('/posts/:id', allowAnonymous(), (req, res) => void res.send(req.params.id.trim()));
createAuth({ conventions: [{ path: '/health', use: allowAnonymous() }] });

// @ts-expect-error a path is no handler
allowAnonymous('/public');
// @ts-expect-error nor is undefined
allowAnonymous(undefined);
