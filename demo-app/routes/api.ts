import { Router } from 'express';
import { authorize } from 'express-policy-auth';
import { DOCUMENTS } from '../documents';

export const api = Router();

api.use(authorize({ policy: 'SignedIn', schemes: 'TestScheme, Bearer' }));

api.get('/me', (req, res) => res.json(req.user));
api.get('/documents', (_req, res) => res.json(DOCUMENTS));
