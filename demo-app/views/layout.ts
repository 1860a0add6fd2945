import type { Request, Response } from 'express';
import type { Endpoint } from 'express-policy-auth';
import { auth } from '../auth';
import { summary } from './access';
import { html, type Html } from './html';

export interface Page {
  title: string;
  /** What guards the page, in one line. */
  guard: string;
  body?: Html;
  /** The endpoint that the page is about, if that is not its own. */
  about?: Endpoint;
}

const MENU = [
  '/',
  '/profile',
  '/admin',
  '/permissions',
  '/unmarked',
  '/secret',
  '/home/test',
  '/home/protected',
  '/home/public',
  '/documents',
  '/documents/restore',
  '/live',
  '/report',
];

async function menuLink(req: Request, url: string, endpoint: Endpoint | undefined): Promise<Html> {
  const state = (await auth.canReach(req, url)) ? 'open' : 'locked';
  return html`<a href="${url}" class="${state}" aria-current="${url === endpoint?.path ? 'page' : 'false'}"
    >${url === '/' ? 'Start' : url}<span class="mark">${state}</span></a
  >`;
}

function account(req: Request): Html {
  const names = req.user?.identities.map(({ name = '', scheme = '' }) => `${name} by ${scheme}`);
  return html`<span id="who">${names?.join(', ') ?? 'Not signed in'}</span>
    <a href="/signin">${names ? 'Switch user' : 'Sign in'}</a>
    ${names && html`<form method="post" action="/signout"><button>Sign out</button></form>`}`;
}

export async function sendPage(
  req: Request,
  res: Response,
  { title, guard, body, about }: Page,
): Promise<void> {
  const endpoint = about ?? auth.explain(req)?.endpoint;
  const menu = await Promise.all(MENU.map((url) => menuLink(req, url, endpoint)));
  const page = html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title} · express-policy-auth demo</title>
        <link rel="icon" href="data:," />
        <link rel="stylesheet" href="/assets/style.css" />
      </head>
      <body>
        <header>
          <a class="brand" href="/">express-policy-auth <small>demo</small></a>
          <div class="account">${account(req)}</div>
        </header>
        <div class="columns">
          <nav aria-label="Pages">${menu}</nav>
          <main>
            <section class="card">
              <h1>${title}</h1>
              <p class="guard"><strong>Guarded by:</strong> ${guard}</p>
              ${body}
            </section>
            ${await summary(req, endpoint)}
          </main>
        </div>
      </body>
    </html>`;
  res.set('Cache-Control', 'no-store').type('html').send(page.markup);
}

/** A handler for a page that only says that the user got in. */
export function plainPage(title: string, guard: string): (req: Request, res: Response) => Promise<void> {
  return (req, res) =>
    sendPage(req, res, { title, guard, body: html`<p>You are in, ${req.user?.name ?? 'stranger'}.</p>` });
}
