import { Router, urlencoded, type NextFunction, type Request, type Response } from 'express';
import { authorize, policy } from 'express-policy-auth';
import { DOCUMENTS, loadDocument, NoSuchDocument, restoreDocuments, type Document } from '../documents';
import { html, type Html } from '../views/html';
import { sendPage } from '../views/layout';

const EDITOR_GUARD = 'a resource demand: the DocumentOwner policy, with a custom handler.';

const ownerOnly = authorize({ policy: 'DocumentOwner', resource: (req) => loadDocument(req.params.id) });
const justSignedIn = authorize(policy().requirePermission('documents:restore').requireRecentSignIn(60));

export const documents = Router();

documents.get('/', authorize({ permissions: 'documents:read' }), (req, res) =>
  sendPage(req, res, {
    title: 'Documents',
    guard: 'permission documents:read. Only its owner may edit a document.',
    body: html`${DOCUMENTS.map(
      (document) =>
        html`<h2>${document.title}</h2>
          <p>${document.text}</p>
          <p>
            <a href="/documents/${document.id}/edit">
              ${res.locals.can('DocumentOwner', document) ? 'Edit' : 'Try to edit, though it is not yours'}
            </a>
          </p>`,
    )}`,
  }),
);

// After signing in again, the user comes back by GET, so the form has the same guard as its action.
documents
  .route('/restore')
  .get(justSignedIn, (req, res) =>
    sendPage(req, res, {
      title: 'Restore the documents',
      guard: 'permission documents:restore, and a sign-in within the last minute.',
      body: html`<p>
          This undoes everybody's edits. Come back in a minute, and you are asked for your password again.
        </p>
        <form method="post"><button class="primary">Restore</button></form>`,
    }),
  )
  .post(justSignedIn, (_req, res) => {
    restoreDocuments();
    res.redirect(303, '/documents');
  });

documents
  .route('/:id/edit')
  .get(ownerOnly, (req, res) => sendEditor(req, res))
  .post(ownerOnly, urlencoded(), (req, res) => {
    const { text } = (req.body ?? {}) as { text?: unknown };
    if (typeof text !== 'string') {
      return sendEditor(
        req,
        res.status(400),
        html`<p class="problem" role="alert">Send the new text once, as "text".</p>`,
      );
    }
    (res.locals.resource as Document).text = text;
    return res.redirect(303, '/documents');
  });

documents.use((error: unknown, req: Request, res: Response, next: NextFunction) => {
  if (!(error instanceof NoSuchDocument)) return next(error);
  const body = html`<p>See <a href="/documents">the documents that there are</a>.</p>`;
  return sendPage(req, res.status(404), { title: 'No such document', guard: EDITOR_GUARD, body });
});

function sendEditor(req: Request, res: Response, problem?: Html): Promise<void> {
  const { title, text } = res.locals.resource as Document;
  return sendPage(req, res, {
    title,
    guard: EDITOR_GUARD,
    body: html`${problem}
      <form method="post" class="fields">
        <label>Text <textarea name="text" rows="5">${text}</textarea></label>
        <button class="primary">Save</button>
      </form>`,
  });
}
