// Requirements about how and when the user signed in, which signing in again can meet.
import { signInsAmong } from '../claims/identity';
import type { ClaimsPrincipal } from '../claims/principal';
import { unique } from '../support/options';
import type { Requirement } from './context';
import { UserRequirement } from './requirements';

/** What a new sign-in must be like. */
export interface StepUp {
  /** The most seconds that may have passed since it. */
  readonly maxAge: number | undefined;
  /** Any of these will do, the preferred one first. Empty for no demand. */
  readonly acrValues: readonly string[];
  /** All of these are needed. */
  readonly methods: readonly string[];
}

/** A sign-in further ahead than clocks differ is wrong, as when `auth_time` is in milliseconds. */
const CLOCK_SKEW_SECONDS = 60;

export class StepUpRequirement extends UserRequirement {
  readonly stepUp: StepUp;

  constructor(description: string, { maxAge, acrValues = [], methods = [] }: Partial<StepUp>) {
    super(description);
    this.stepUp = { maxAge, acrValues, methods };
  }

  isMetBy(user: ClaimsPrincipal): boolean {
    return meetsStepUp(user, this.stepUp);
  }
}

/** Each identity must meet it: the roles are pooled, so a fresh sign-in could lend its age to a stolen cookie. */
export function meetsStepUp(user: ClaimsPrincipal, { maxAge, acrValues, methods }: StepUp): boolean {
  if (!user.isAuthenticated) return false;
  return signInsAmong(user.identities).every(
    (identity) =>
      (maxAge === undefined || isRecent(identity.instants.signedInAt, maxAge)) &&
      (acrValues.length === 0 || acrValues.some((value) => identity.hasExactClaim('acr', value))) &&
      methods.every((method) => identity.hasExactClaim('amr', method)),
  );
}

function isRecent(signedInAt: number | undefined, maxAge: number): boolean {
  if (signedInAt === undefined) return false;
  const age = (Date.now() - signedInAt) / 1000;
  return age <= maxAge && age >= -CLOCK_SKEW_SECONDS;
}

/** Defined only when the user is signed in, and a new sign-in is all that they lack. */
export function stepUpOf(evaluation: { readonly stepUp: StepUp | undefined }): StepUp | undefined {
  return evaluation.stepUp;
}

/**
 * The sign-in that would meet the requirements, if nothing else is unmet. It includes what is met now, since
 * the new sign-in replaces the old. `nested` has the answers for requirements that hold others.
 */
export function stepUpFor(
  requirements: readonly Requirement[],
  unmet: readonly Requirement[],
  nested?: ReadonlyMap<Requirement, StepUp>,
): StepUp | undefined {
  const own = (item: Requirement): StepUp | undefined =>
    item instanceof StepUpRequirement ? item.stepUp : nested?.get(item);
  if (unmet.length === 0 || !unmet.every(own)) return undefined;
  return mergeStepUps(requirements.flatMap((item) => own(item) ?? []));
}

export function mergeStepUps(all: readonly StepUp[]): StepUp {
  const ages = all.flatMap(({ maxAge }) => maxAge ?? []);
  const lists = all.map(({ acrValues }) => acrValues).filter((list) => list.length > 0);
  const named = unique(lists.flat());
  const shared = named.filter((value) => lists.every((list) => list.includes(value)));
  return {
    maxAge: ages.length > 0 ? Math.min(...ages) : undefined,
    acrValues: shared.length > 0 ? shared : named,
    methods: unique(all.flatMap(({ methods }) => methods)),
  };
}
