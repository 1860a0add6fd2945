import { joinSamples, OPAQUE, type Template } from '../express/templates';
import type { Hit } from './position';

function isWild(sample: string): boolean {
  return /\*|\(\.\+\)/.test(sample) || sample.includes(OPAQUE);
}

/** A catch-all is not declared under "/:org" just because its wildcard, as text, fills that parameter. */
function overreaches({ samples }: Template, taken: string, isRoute: boolean): boolean {
  return isWild(taken) && !samples.some((own) => isWild(own) && (isRoute || !own.includes(OPAQUE)));
}

/** What is left of a sample URL once a layer has taken its part, or undefined if it does not pass. */
export function passSample(
  { stop, template }: Pick<Hit, 'stop' | 'template'>,
  sample: string,
): string | undefined {
  const match = stop?.match(sample);
  if (
    match &&
    !match.undecodable &&
    !overreaches(template, stop?.route ? sample : match.consumed, stop?.route !== undefined)
  )
    return match.rest;
  // A pattern does not match its own text, but what starts with the same declaration is under it.
  for (const own of template.samples) {
    const rest = sample.slice(own.length);
    const endsThere = rest === '' || (rest[0] === '/' && !stop?.route);
    if (own !== `/${OPAQUE}` && sample.startsWith(own) && endsThere) return rest || '/';
  }
  return undefined;
}

/**
 * Whether `target` was declared under the path of `cover`, rather than merely matching the same URL.
 * The target's declaration is put, as a URL, to the cover's own matchers.
 */
export function isDeclaredUnder(cover: Hit, target: Hit): boolean {
  const covers = cover.chain;
  const targets = target.chain;
  let shared = 0;
  while (shared < cover.frame.depth && shared < target.frame.depth && covers[shared] === targets[shared])
    shared++;
  const levels = covers.slice(shared).filter(({ stop }) => !stop?.isPathless);
  if (levels.length === 0) return true;
  return joinSamples(targets.slice(shared).map(({ template }) => template)).every((sample) => {
    let rest: string | undefined = sample;
    for (const level of levels) rest &&= passSample(level, rest);
    return rest !== undefined;
  });
}
