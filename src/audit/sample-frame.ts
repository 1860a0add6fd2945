// An audit has no request, so each endpoint's own declaration stands in for the URL.
import { passSample } from '../routing/declared-under';
import { wholePath } from '../express/match';
import type { RouterModel } from '../express/router-model';
import type { Stop } from '../express/stop';
import { joinPaths, OPAQUE, type Template } from '../express/templates';
import { Frame, Hit } from '../routing/position';

/** A router's layers that may cover others, and those of them whose path a sample cannot be put to. */
export interface Covers {
  readonly all: readonly Stop[];
  readonly patterns: readonly Stop[];
}

/** A mount or an endpoint, by one of its paths. */
export interface Level {
  readonly router: RouterModel;
  readonly covers: Covers;
  readonly stop: Stop;
  readonly template: Template;
}

export function coversOf({ stops }: RouterModel): Covers {
  const all = stops.filter(({ kind, route }) => kind === 'marker' || route?.mayBeScope);
  return { all, patterns: all.filter(isPattern) };
}

function isPattern({ paths }: Stop): boolean {
  return paths?.some((path) => typeof path !== 'string' || path.includes('(')) ?? false;
}

function literalHead(sample: string): string {
  return (/^[\w/.~%@-]*/.exec(sample)?.[0] ?? '').toLowerCase();
}

class SampleFrame extends Frame {
  constructor(
    private readonly level: Level,
    path: string,
    mount: Hit | undefined,
  ) {
    super(level.router, path, mount);
  }

  override scopesBefore(limit: number, method: string): Hit[] {
    const matched = super.scopesBefore(limit, method);
    const { all, patterns } = this.level.covers;
    const others = (this.path.includes(OPAQUE) ? all : patterns)
      .filter(
        (stop) =>
          stop.index < limit && stop.scope(method).length > 0 && !matched.some((hit) => hit.stop === stop),
      )
      .flatMap((stop) => this.test(stop) ?? []);
    return [...matched, ...others].sort((a, b) => a.index - b.index);
  }

  /** Beyond a real match: the same declaration surely covers, and a pattern or a lost path may. */
  override test(stop: Stop): Hit | undefined {
    const { path } = this;
    const matched = super.test(stop);
    if (matched) return matched;
    const same = stop.templates.find((template) => passSample({ stop, template }, path) !== undefined);
    const hit = new Hit(stop, this, wholePath(path), same);
    if (same) return hit;
    if (!path.includes(OPAQUE) && !(isPattern(stop) && /[:*]/.test(path))) return undefined;
    const head = literalHead(path);
    const heads = stop.paths ? stop.templates.flatMap(({ samples }) => samples.map(literalHead)) : [''];
    hit.doubtful = heads.some((own) => own.startsWith(head) || head.startsWith(own));
    return hit.doubtful ? hit : undefined;
  }
}

/** The position of the last level, for a URL made of the levels' own declarations. */
export function sampleHit(levels: readonly Level[]): Hit {
  const samples = levels.map(({ template }) => template.samples[0] ?? '');
  let hit: Hit | undefined;
  for (const [at, level] of levels.entries()) {
    const frame = new SampleFrame(level, joinPaths(samples.slice(at)), hit);
    hit = new Hit(level.stop, frame, wholePath(frame.path), level.template);
  }
  return hit as Hit;
}

/** A URL under a mount that no route there is likely to be declared for. */
export function urlBelow({ frame }: Hit): string {
  return `${frame.root.path.replace(/\/$/, '')}/*`;
}
