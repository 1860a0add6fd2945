// Format 1 of what a cookie, or a store record, says about a sign-in. See docs/cookies.md.
import { toPrincipal, userData, type ClaimsPrincipal, type User } from '../../claims/principal';
import { isRecord } from '../../support/options';

const FORMAT_VERSION = 1;

/** Times are in seconds since 1970. */
export interface Ticket {
  readonly signedInAt: number;
  readonly issuedAt: number;
  readonly expiresAt: number;
  readonly persistent: boolean;
  /** What `signIn` was given, if anything. Renewals and refreshed users keep both. */
  readonly ttl: number | undefined;
  readonly methods: readonly string[] | undefined;
  readonly user: ClaimsPrincipal;
}

/** What the cookie holds when the ticket is in a store. */
export interface Reference {
  readonly sessionId: string;
  readonly expiresAt: number;
}

export function withTimes(
  user: User,
  scheme: string,
  signedInAt: number,
  expiresAt: number,
): ClaimsPrincipal {
  return toPrincipal(user, scheme, {
    signedInAt: dateOf(signedInAt),
    expiresAt: dateOf(expiresAt),
  });
}

export function writeTicket(ticket: Ticket): Record<string, unknown> {
  const { signedInAt, issuedAt, expiresAt, persistent, ttl, methods, user } = ticket;
  return {
    v: FORMAT_VERSION,
    auth_time: signedInAt,
    iat: issuedAt,
    exp: expiresAt,
    persistent,
    ttl,
    amr: methods,
    user: userData(user),
  };
}

export function readTicket(data: unknown, scheme: string): Ticket | undefined {
  if (!isRecord(data) || data.v !== FORMAT_VERSION || !isRecord(data.user)) return undefined;
  const { auth_time: signedInAt, iat: issuedAt, exp: expiresAt, ttl, amr: methods } = data;
  if (typeof signedInAt !== 'number' || typeof issuedAt !== 'number' || typeof expiresAt !== 'number')
    return undefined;
  if ((ttl !== undefined && typeof ttl !== 'number') || (methods !== undefined && !isTextList(methods)))
    return undefined;
  try {
    const user = withTimes(data.user, scheme, signedInAt, expiresAt);
    return { signedInAt, issuedAt, expiresAt, persistent: data.persistent === true, ttl, methods, user };
  } catch {
    return undefined;
  }
}

/** Rounded, or the division that made the seconds could lose a millisecond. */
function dateOf(seconds: number): Date {
  return new Date(Math.round(seconds * 1000));
}

function isTextList(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

export function writeReference({ sessionId, expiresAt }: Reference): Record<string, unknown> {
  return { v: FORMAT_VERSION, sid: sessionId, exp: expiresAt };
}

export function readReference(data: unknown): Reference | undefined {
  if (!isRecord(data) || data.v !== FORMAT_VERSION) return undefined;
  const { sid: sessionId, exp: expiresAt } = data;
  return typeof sessionId === 'string' && typeof expiresAt === 'number'
    ? { sessionId, expiresAt }
    : undefined;
}
