// Where a request is, or will be, in an app: a layer that it matches, in a router that it has entered.
import { newList } from '../support/v8';
import { wholePath, type Match } from '../express/match';
import { RouterModel } from '../express/router-model';
import type { Stop } from '../express/stop';
import { NO_PATH, type Template } from '../express/templates';

/** One router, with the path that it sees and the mount that led to it. */
export class Frame {
  readonly depth: number;
  readonly #hits = newList<Hit>();
  #candidates: readonly Stop[] | undefined;
  #tried = 0;

  constructor(
    /** Undefined for a router that is out of sight. */
    readonly router: RouterModel | undefined,
    readonly path: string,
    readonly mount: Hit | undefined,
  ) {
    this.depth = mount ? mount.frame.depth + 1 : 0;
  }

  /** The nth layer that matches the path, if it stands before `limit`. No more are matched than needed. */
  hit(nth: number, limit = Infinity): Hit | undefined {
    const candidates = (this.#candidates ??= this.router?.candidates(this.path) ?? []);
    while (this.#hits.length <= nth) {
      const stop = candidates[this.#tried];
      if (!stop || stop.index >= limit) return undefined;
      this.#tried++;
      const match = stop.match(this.path);
      if (match) this.#hits.push(new Hit(stop, this, match));
    }
    const hit = this.#hits[nth];
    return hit && hit.index < limit ? hit : undefined;
  }

  /** The matching layers before an index whose marks cover what follows them. */
  scopesBefore(limit: number, method: string): Hit[] {
    const scopes: Hit[] = [];
    for (let nth = 0, hit; (hit = this.hit(nth, limit)); nth++)
      if (hit.stop?.scope(method).length) scopes.push(hit);
    return scopes;
  }

  /** A matcher from outside the router, put to this frame's path. */
  test(stop: Stop): Hit | undefined {
    const match = stop.match(this.path);
    return match && new Hit(stop, this, match);
  }

  get root(): Frame {
    return this.mount ? this.mount.frame.root : this;
  }
}

export class Hit {
  readonly index: number;
  /** In an audit: it cannot be told whether requests match this layer. */
  doubtful = false;
  #template: Template | undefined;

  constructor(
    /** Undefined past the end of the stack, where nothing has matched, and for a mount out of sight. */
    readonly stop: Stop | undefined,
    readonly frame: Frame,
    readonly match: Match,
    template?: Template,
  ) {
    this.index = stop?.index ?? Infinity;
    this.#template = template;
  }

  static unmatched(frame: Frame): Hit {
    return new Hit(undefined, frame, wholePath(frame.path));
  }

  get template(): Template {
    return (this.#template ??= this.stop?.templateFor(this.match) ?? NO_PATH);
  }

  /** The mounts that lead here, outermost first, and then this. */
  get chain(): Hit[] {
    const chain = this.frame.mount?.chain ?? [];
    chain.push(this);
    return chain;
  }

  /** Middleware has a path of its own, or that of any router it sits in. */
  get hasPath(): boolean {
    return this.template.text !== '' || (this.frame.mount?.hasPath ?? false);
  }

  /** The frame of the router that it mounts. */
  enter(): Frame | undefined {
    const inner = this.stop?.inner();
    return inner && new Frame(RouterModel.of(inner), this.match.rest, this);
  }
}

/** Whether Express reaches `hit` before `other`. A mount comes before what it holds. */
export function precedes(hit: Hit, other: Hit): boolean {
  const theirs = other.chain;
  for (const [level, { index }] of hit.chain.entries()) {
    const rival = theirs[level];
    if (!rival) return false;
    if (index !== rival.index) return index < rival.index;
  }
  return hit.frame.depth < other.frame.depth;
}

/** Whether `hit` is in `frame`'s router, directly or nested. */
export function isWithin(hit: Hit, frame: Frame): boolean {
  const { mount } = hit.frame;
  return hit.frame === frame || (mount !== undefined && isWithin(mount, frame));
}
