import { handlerFor, type AuthorizationContext } from 'express-policy-auth';

export interface Document {
  id: string;
  title: string;
  ownerId: string;
  text: string;
}

const SAMPLES: readonly Document[] = [
  {
    id: '1',
    title: "Alice's release checklist",
    ownerId: 'alice',
    text: 'Run the audit before each release.',
  },
  { id: '2', title: "Bob's sales notes", ownerId: 'bob', text: 'Not even an administrator may edit this.' },
];

export const DOCUMENTS = SAMPLES.map((sample) => ({ ...sample }));

export function restoreDocuments(): void {
  DOCUMENTS.splice(0, Infinity, ...SAMPLES.map((sample) => ({ ...sample })));
}

export class NoSuchDocument extends Error {}

/** A loader that gives undefined gets the package's own 404, in JSON. One that throws leaves the answer to the app. */
export function loadDocument(id: unknown): Document {
  const found = DOCUMENTS.find((document) => document.id === id);
  if (!found) throw new NoSuchDocument();
  return found;
}

export class OwnerRequirement {
  readonly description = "being the document's owner";
}

export const ownerHandler = handlerFor(
  OwnerRequirement,
  ({ user, resource, succeed }: AuthorizationContext<Document | undefined>, requirement) => {
    if (resource && resource.ownerId === user.id) succeed(requirement);
  },
);
