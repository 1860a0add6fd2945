import { Router, type Request, type Response } from 'express';
import { authorize } from 'express-policy-auth';
import { anybody, auth, ROLES } from '../auth';
import { tokenFor } from '../tokens';
import { matrix } from '../views/access';
import { html } from '../views/html';
import { plainPage, sendPage } from '../views/layout';

const FALLBACK = 'no marker, so the fallback policy: role User or Administrator, not Bob, by TestScheme.';

export const pages = Router();

pages.get('/', anybody, (req: Request, res: Response) =>
  sendPage(req, res, {
    title: 'See who gets in',
    guard: 'allowAnonymous(), so anybody.',
    body: html`<p>
        Each page in the menu is guarded in its own way. <a href="/signin">Sign in</a> as a sample user and
        try them. The menu marks what you can reach, and <a href="/report">the report</a> shows everybody at
        once.
      </p>
      <p>
        The JSON API at <a href="/api/me">/api/me</a> takes the cookie or a bearer token.
        <a href="/profile">Your profile</a> has a curl line for it.
      </p>`,
  }),
);

pages.get('/profile', authorize('SignedIn'), (req, res) => {
  const user = auth.user(req);
  const facts = [
    { type: 'id', value: user.id },
    { type: 'name', value: user.name },
    { type: 'roles', value: user.roles.join(', ') },
    ...user.claims,
  ];
  const curl = `curl -H "Authorization: Bearer ${tokenFor(user)}" http://127.0.0.1:${String(req.socket.localPort)}/api/me`;
  return sendPage(req, res, {
    title: 'Profile',
    guard: 'the SignedIn policy: any user signed in by TestScheme.',
    body: html`<h2>Your claims</h2>
      <table>
        ${facts.map(
          ({ type, value }) =>
            html`<tr>
              <th scope="row">${type}</th>
              <td>${value}</td>
            </tr>`,
        )}
      </table>
      ${
        res.locals.can('Administrators') &&
        html`<h2 id="for-administrators">For administrators</h2>
          <p>This section is here because <code>can('Administrators')</code> is true for you.</p>`
      }
      <h2>Call the API</h2>
      <p>The token lasts 15 minutes.</p>
      <pre id="curl">${curl}</pre>`,
  });
});

pages.get(
  '/admin',
  authorize({ roles: 'Administrator' }),
  plainPage('Administration', 'role Administrator.'),
);

pages.get('/permissions', authorize({ permissions: 'documents:read' }), (req, res) => {
  const user = auth.user(req);
  const rows = Object.entries(ROLES).flatMap(([role, { permissions }]) =>
    permissions.map(
      (name) =>
        html`<tr>
          <th scope="row"><code>${name}</code></th>
          <td>${role}</td>
          ${user.hasPermission(name) ? html`<td class="allow">yes</td>` : html`<td class="forbid">no</td>`}
        </tr>`,
    ),
  );
  return sendPage(req, res, {
    title: 'Permissions',
    guard: 'permission documents:read.',
    body: html`<p>
        Routes name what they do, and one table says which roles may do it. Administrator includes User.
      </p>
      <table class="outcomes" id="permissions">
        <thead>
          <tr>
            <td></td>
            <th scope="col">Given by</th>
            <th scope="col">You</th>
          </tr>
        </thead>
        <tbody>
          ${rows}
        </tbody>
      </table>`,
  });
});

pages.get('/unmarked', plainPage('The route that somebody forgot', FALLBACK));

pages.get(
  '/secret',
  authorize('UsersExceptBob'),
  plainPage(
    'Secret',
    'UsersExceptBob (role User, not Bob, by OtherScheme) on the route, and NotAdmins by convention.',
  ),
);

pages.get('/report', anybody, async (req: Request, res: Response) =>
  sendPage(req, res, {
    title: 'Who gets in where',
    guard: 'allowAnonymous(), as this is a demo. A real app would guard its report.',
    body: await matrix(req),
  }),
);

export function notFound(req: Request, res: Response): Promise<void> {
  return sendPage(req, res.status(404), { title: 'No such page', guard: FALLBACK });
}
