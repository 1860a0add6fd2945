import type { Request } from 'express';
import type { Endpoint, ReportRow } from 'express-policy-auth';
import { SAMPLE_ACCOUNTS, type Account } from '../accounts';
import { auth, COOKIE_SCHEMES } from '../auth';
import { html, type Html } from './html';

type Row = ReportRow<Account>;

const SCHEMES = [...COOKIE_SCHEMES, 'Bearer'];
const WORDS = { allow: 'granted', forbid: 'denied', challenge: 'denied', depends: 'depends' };
const STATUSES = { allow: '', forbid: '403', challenge: '401', depends: '' };

let report: Promise<Row[]> | undefined;

/** The routes never change, so one report serves every page. Its users have just signed in. */
function reportOf(req: Request): Promise<Row[]> {
  const signedInAt = new Date();
  return (report ??= auth.report(
    req.app,
    SAMPLE_ACCOUNTS.map((account) => ({ ...account, signedInAt })),
  ));
}

function cell({ outcome }: Row, span = 1): Html {
  return html`<td class="${outcome}" colspan="${span}">
    ${WORDS[outcome]} <small>${STATUSES[outcome]}</small>
  </td>`;
}

const legend = html`<p class="note">
  401: must sign in by a scheme that the endpoint takes. 403: signed in, but a requirement is unmet. Depends:
  the policy reads a resource.
</p>`;

/** Each sample user by each scheme, and nobody, at one endpoint. */
export async function summary(req: Request, endpoint: Endpoint | undefined): Promise<Html> {
  const rows = (await reportOf(req)).filter(
    ({ method, path }) => method === endpoint?.method && path === endpoint.path,
  );
  const line = (user: Account | undefined): Html =>
    html`<tr>
      <th scope="row">${user?.name ?? 'Nobody'}</th>
      ${rows.filter((row) => row.user?.id === user?.id).map((row) => cell(row, user ? 1 : SCHEMES.length))}
    </tr>`;
  return html`<section class="card" id="summary">
    <h2>Authorization summary</h2>
    <p>Who gets in at <code>${endpoint?.method} ${endpoint?.path}</code></p>
    <div class="scroll">
      <table class="outcomes">
        <thead>
          <tr>
            <td></td>
            ${SCHEMES.map((scheme) => html`<th scope="col">${scheme}</th>`)}
          </tr>
        </thead>
        <tbody>
          ${[...SAMPLE_ACCOUNTS, undefined].map(line)}
        </tbody>
      </table>
    </div>
    ${legend}
  </section>`;
}

export async function matrix(req: Request): Promise<Html> {
  const byEndpoint = new Map<string, Row[]>();
  for (const row of await reportOf(req)) {
    const label = `${row.method} ${row.path}`;
    byEndpoint.set(label, [...(byEndpoint.get(label) ?? []), row]);
  }
  return html`<div class="scroll">
      <table class="outcomes" id="matrix">
        <thead>
          <tr>
            <td rowspan="2"></td>
            ${SAMPLE_ACCOUNTS.map(({ name }) => html`<th scope="colgroup" colspan="${SCHEMES.length}">${name}</th>`)}
            <th scope="col" rowspan="2">Nobody</th>
          </tr>
          <tr>
            ${SAMPLE_ACCOUNTS.map(() => SCHEMES.map((scheme) => html`<th scope="col"><small>${scheme}</small></th>`))}
          </tr>
        </thead>
        <tbody>
          ${Array.from(
            byEndpoint,
            ([label, rows]) =>
              html`<tr>
                <th scope="row"><code>${label}</code></th>
                ${rows.map((row) => cell(row))}
              </tr>`,
          )}
        </tbody>
      </table>
    </div>
    ${legend}`;
}
