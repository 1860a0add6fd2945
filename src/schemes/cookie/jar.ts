// Reads and writes one sealed value as one or more cookies: `name`, or `name` (led by "3~"), `name.2`, `name.3`.
import { maxHeaderSize, type ServerResponse } from 'node:http';
import type { Request, Response } from 'express';
import onHeaders from 'on-headers';
import { AuthError } from '../../support/errors';
import { cookieValues } from '../request-cookies';
import type { CookieAttributes } from './attributes';
import type { Search } from './scopes';

/** RFC 6265 section 6.1: what every browser keeps, counting name, value and attributes. */
const COOKIE_BYTES = 4096;
const LONGEST_VALUE = 12_000;
const MOST_PIECES = 5;
/** Each costs a decryption, and with a store perhaps a read. */
const MOST_VALUES = 16;
const ROOM_FOR_OTHER_HEADERS = 2048;

export class CookieJar {
  readonly #pieceNames: readonly string[];

  constructor(
    readonly name: string,
    private readonly attributes: CookieAttributes,
  ) {
    this.#pieceNames = Array.from({ length: MOST_PIECES }, (_, at) =>
      at === 0 ? name : `${name}.${at + 1}`,
    );
  }

  /** Each value that the request may hold. There are several if the browser has cookies of the same name. */
  read(req: Request): string[] {
    const firsts = cookieValues(req, this.name);
    const values = firsts.some(isFirstPiece) ? this.#join(req, firsts) : firsts;
    if (values.length > MOST_VALUES) return [];
    return values.every(fits) ? values : values.filter(fits);
  }

  /** How many cookies of this name the request has. */
  count(req: Request): number {
    return cookieValues(req, this.name).length;
  }

  write(req: Request, res: Response, value: string, expiresAt: number | undefined, search: Search): void {
    const attributes = this.attributes.format(req, expiresAt);
    if (value.length > LONGEST_VALUE) throw tooLarge(value.length, LONGEST_VALUE);
    if (`${this.name}=${value}${attributes}`.length <= COOKIE_BYTES) {
      return this.#send(req, res, [`${this.name}=${value}${attributes}`], search);
    }
    // Past Node's header limit the browser would get 431 for every page, the sign-out page too.
    const left = maxHeaderSize - ROOM_FOR_OTHER_HEADERS - this.#bytesOfOtherCookies(req);
    if (value.length > left) throw tooLarge(value.length, Math.max(left, 0));
    const size = COOKIE_BYTES - `${this.name}.2=${attributes}`.length;
    const count = Math.ceil(value.length / size);
    const lines = this.#pieceNames.slice(0, count).map((name, at) => {
      const piece = value.slice(at * size, (at + 1) * size);
      return `${name}=${at === 0 ? `${count}~` : ''}${piece}${attributes}`;
    });
    this.#send(req, res, lines, search);
  }

  clear(req: Request, res: Response, search: Search): void {
    this.#send(req, res, [this.#expired(req, this.name)], search);
  }

  /** Nothing says which piece belongs to which cookie, so every way of joining them is a value to try. */
  #join(req: Request, firsts: readonly string[]): string[] {
    const later = this.#pieceNames.slice(1).map((name) => cookieValues(req, name).filter(Boolean));
    return firsts.flatMap((first) => {
      if (!isFirstPiece(first)) return first;
      const count = Number(first[0]);
      if (!(count >= 2 && count <= MOST_PIECES)) return [];
      return later
        .slice(0, count - 1)
        .reduce(
          (starts, pieces) =>
            starts.flatMap((start) => pieces.map((piece) => start + piece)).slice(0, MOST_VALUES + 1),
          [first.slice(2)],
        );
    });
  }

  /** Replaces whatever this response already says about the cookie, so the last word wins. */
  #send(req: Request, res: Response, lines: readonly string[], search: Search): void {
    const isHeld = (name: string): boolean => cookieValues(req, name).length > 0;
    const stale = this.#pieceNames.slice(lines.length).filter(isHeld);
    // These go first, since a browser may take one of those places for the cookie's own.
    const twins = this.#pieceNames
      .filter(isHeld)
      .flatMap((name) => this.attributes.expiriesElsewhere(req, search).map((expiry) => `${name}=${expiry}`));
    const others = [res.getHeader('Set-Cookie') ?? []]
      .flat()
      .map(String)
      .filter((line) => !this.#owns(line));
    res.setHeader('Set-Cookie', [
      ...others,
      ...twins,
      ...lines,
      ...stale.map((name) => this.#expired(req, name)),
    ]);
    // Set again at the last moment: a handler's own caching header would share the cookie with others.
    forbidCaching.call(res);
    onHeaders(res, forbidCaching);
  }

  #expired(req: Request, name: string): string {
    return `${name}=${this.attributes.format(req, 0)}`;
  }

  #owns(pair: string): boolean {
    return this.#pieceNames.some((name) => pair.startsWith(`${name}=`));
  }

  #bytesOfOtherCookies(req: Request): number {
    const pairs = (req.headers.cookie ?? '').split(';');
    return pairs.filter((pair) => !this.#owns(pair.trimStart())).join(';').length;
  }
}

function forbidCaching(this: ServerResponse): void {
  this.setHeader('Cache-Control', 'no-store');
}

function tooLarge(length: number, most: number): AuthError {
  return new AuthError(
    'ERR_AUTH_COOKIE_TOO_LARGE',
    `The sign-in cookie would take ${length} bytes, and there is room for ${most}. Give cookieScheme() a \`store\`, or sign in with fewer claims.`,
  );
}

function isFirstPiece(value: string): boolean {
  return value[1] === '~';
}

function fits(value: string): boolean {
  return value.length <= LONGEST_VALUE;
}
