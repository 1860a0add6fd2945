// How a user proved who they are: the `amr` claim (RFC 8176).
import { toPrincipal, userData, type ClaimsPrincipal } from '../claims/principal';

export function methodsOf({ claims }: ClaimsPrincipal): string[] {
  return claims.filter(({ type }) => type === 'amr').map(({ value }) => value);
}

/** The user with these methods and no others, and with no times. */
export function withMethods(
  user: ClaimsPrincipal,
  methods: readonly string[],
  scheme?: string,
): ClaimsPrincipal {
  const data = userData(user);
  return toPrincipal({ ...data, claims: { ...data.claims, amr: methods } }, scheme);
}
