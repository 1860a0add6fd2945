import { join } from 'node:path';
import cookieParser from 'cookie-parser';
import express from 'express';
import { auth } from './auth';
import { api } from './routes/api';
import { documents } from './routes/documents';
import { home } from './routes/home';
import { live } from './routes/live';
import { pages, notFound } from './routes/pages';
import { signIn } from './routes/sign-in';

export const app = express();

// Before the middleware, so it is public.
app.use('/assets', express.static(join(__dirname, '../public')));

app.use(cookieParser());
app.use(auth.authentication());
app.use(auth.authorization());

app.use(pages);
app.use(signIn);
app.use(live);
app.use('/home', home);
app.use('/documents', documents);
app.use('/api', api);
app.get('/*unknown', notFound);
