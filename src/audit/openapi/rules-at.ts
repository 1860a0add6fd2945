// All that OpenAPI asks of the audit.
import { shapeOf } from '../../express/templates';
import type { Rule } from '../../policy/combine';
import type { EngineGuard } from '../../request/authorization';
import { planUrl } from '../../routing/plan-url';
import type { Reading } from '../../routing/rulebook';
import { entriesOf, pathOf } from '../entries';
import { outcomeAt } from '../report';
import { StandIn } from '../stand-in';
import type { Survey } from '../survey';

export interface Answer {
  /** The endpoint's path as declared. Undefined where nothing is declared for the URL. */
  readonly path: string | undefined;
  /** A request must pass them all. */
  readonly rules: readonly { readonly rule: Rule; readonly admitsNobody: boolean }[];
}

export interface RuleSource {
  atUrl(method: string, url: string): Promise<Answer>;
  /** The routes of this shape whose parameters have patterns, which no sample may match. */
  atPattern(method: string, template: string): Promise<Answer[]>;
}

export async function ruleSource(guard: EngineGuard, found: Survey): Promise<RuleSource> {
  const { config } = guard;
  const entries = await entriesOf(found);
  async function answer(path: string | undefined, readings: readonly Reading[]): Promise<Answer> {
    if (!readings[0]) return { path, rules: [] };
    const rule = await config.rulebook.ruleFor(readings[0]);
    if (rule.mistakes[0]) throw rule.mistakes[0];
    return {
      path,
      rules: [{ rule, admitsNobody: (await outcomeAt(config, readings, new StandIn(config))) === 'allow' }],
    };
  }
  const declared = (method: string, url: string) =>
    entries.filter((entry) => [method, 'ALL'].includes(entry.method) && isSameShape(entry.path, url));
  return {
    atUrl(method, url) {
      const plan = planUrl(found.root, guard, method, url);
      if (!plan) return answer(declared(method, url)[0]?.path, []);
      return answer(
        plan.endpoint.stop && pathOf({ hit: plan.endpoint, guard }),
        config.rulebook.readings(plan.endpoint, method),
      );
    },
    atPattern: (method, template) =>
      Promise.all(
        declared(method, template)
          .filter(({ path }) => path.includes('('))
          .map(({ path, readings }) => answer(path, readings)),
      ),
  };
}

/** Whether a route's path and an OpenAPI template differ only in their parameters' names and patterns. */
export function isSameShape(path: string, template: string): boolean {
  const bare = (text: string): string => shapeOf(text).toLowerCase();
  return bare(path.replace(/\([^/]*\)/g, '')) === bare(template.replace(/\{[^}]*\}/g, ':name'));
}
