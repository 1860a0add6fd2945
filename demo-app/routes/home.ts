import { Router } from 'express';
import { allowAnonymous, authorize } from 'express-policy-auth';
import { plainPage } from '../views/layout';

export const home = Router();

home.use(authorize('SignedIn'));

home.get(
  '/test',
  plainPage('Home: test', "its router's authorize('SignedIn'), so any user signed in by TestScheme."),
);

home.get(
  '/protected',
  authorize({ roles: 'User', schemes: 'OtherScheme' }),
  plainPage(
    'Home: protected',
    "its router's authorize('SignedIn'), narrowed on the route to role User by OtherScheme.",
  ),
);

home.get(
  '/public',
  allowAnonymous(),
  plainPage('Home: public', "allowAnonymous(), which cancels its router's authorize('SignedIn')."),
);
