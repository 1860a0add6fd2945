import type { Part, Rule } from '../policy/combine';
import { Demand } from '../policy/marks';
import { describe } from '../policy/requirements';
import { unique } from '../support/options';
import type { Entry } from './entries';

/** One marker, or the fallback policy, as it bears on an endpoint. */
export interface RuleInfo {
  /** Where it came from, such as `route`, `use /admin` or `convention prefix /home`. */
  readonly source: string;
  readonly requirements: readonly string[];
  readonly schemes: readonly string[];
  /** `uncertain` where a pattern or a lost mount path hides whether it covers the endpoint. */
  readonly status: 'applies' | 'cancelled' | 'uncertain';
}

export interface EndpointInfo {
  /** `ALL` stands for every method that has no entry of its own. */
  readonly method: string;
  readonly path: string;
  readonly kind: 'route' | 'mount' | 'static';
  /** `open` has no policy at all; `unguarded` is where the middleware does not reach. */
  readonly access: 'policy' | 'anonymous' | 'open' | 'unguarded' | 'uncertain' | 'error';
  readonly requirements: readonly string[];
  /** Empty where the default scheme is chosen per request. */
  readonly schemes: readonly string[];
  readonly rules: readonly RuleInfo[];
}

const ACCESS = { demands: 'policy', fallback: 'policy', waiver: 'anonymous', none: 'open' } as const;

export function toEndpointInfo({ method, path, hit, config, rules }: Entry): EndpointInfo {
  const kind = hit.stop?.route ? 'route' : hit.stop?.kind === 'static' ? 'static' : 'mount';
  const [rule, ...others] = rules;
  if (!rule || !config)
    return { method, path, kind, access: 'unguarded', requirements: [], schemes: [], rules: [] };

  const sure = partsOf(rule);
  const doubtful = others
    .flatMap(partsOf)
    .filter((part) => !sure.some(({ placed }) => placed === part.placed));
  const fixed = config.schemes.fixedDefault;
  const isCertain = others.every(({ basis }) => ACCESS[basis] === ACCESS[rule.basis]);
  return {
    method,
    path,
    kind,
    access: rule.mistakes.length > 0 ? 'error' : isCertain ? ACCESS[rule.basis] : 'uncertain',
    requirements: unique([
      ...rule.parts.flatMap(inWords),
      ...others.flatMap(({ parts }) =>
        parts
          .filter((part) => doubtful.includes(part))
          .flatMap(inWords)
          .map((words) => `possibly ${words}`),
      ),
    ]),
    schemes: rule.schemes.length === 0 && fixed ? [fixed.name] : [...rule.schemes],
    rules: [
      ...rule.waived.map((part) =>
        toRuleInfo(part, part.placed?.mark instanceof Demand ? 'cancelled' : 'applies'),
      ),
      ...rule.parts.map((part) => toRuleInfo(part, 'applies')),
      ...doubtful.map((part) => toRuleInfo(part, 'uncertain')),
    ],
  };
}

function partsOf({ waived, parts }: Rule): Part[] {
  return [...waived, ...parts];
}

function inWords({ requirements, loadResource }: Part): string[] {
  const words = requirements.map(describe);
  return loadResource
    ? ['an authenticated user', ...words.map((text) => `${text} (for the resource)`)]
    : words;
}

function toRuleInfo(part: Part, status: RuleInfo['status']): RuleInfo {
  return { source: part.source, requirements: inWords(part), schemes: unique(part.schemes), status };
}
