import type { StepUp } from '../policy/step-up';

export type ChallengeParameters = Readonly<Record<string, string | undefined>>;

/** A challenge with more parameters (RFC 9110 section 11.2). Undefined ones are left out. */
export function withParameters(challenge: string, parameters: ChallengeParameters): string {
  const added = Object.entries(parameters).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}="${value.replace(/[^\x20-\x7e]|["\\]/g, '?')}"`,
  );
  return added.length > 0
    ? `${challenge}${challenge.includes(' ') ? ', ' : ' '}${added.join(', ')}`
    : challenge;
}

/** RFC 9470 section 3, which has no parameter for methods. */
export function stepUpParameters({ acrValues, maxAge }: StepUp): ChallengeParameters {
  return {
    error: 'insufficient_user_authentication',
    acr_values: acrValues.length > 0 ? acrValues.join(' ') : undefined,
    max_age: maxAge?.toString(),
  };
}
