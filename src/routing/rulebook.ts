import type { Rule } from '../policy/combine';
import type { Endpoint, Params } from '../policy/context';
import { Demand, type Placed } from '../policy/marks';
import { isThenable, type MaybePromise } from '../support/maybe-async';
import type { Chosen, ConventionMatcher } from './convention-matcher';
import { Covering, coveringsOf, homeOf } from './coverage';
import { joinPaths } from '../express/templates';
import type { Hit } from './position';

/** The marks that cover an endpoint, under one reading of the request. */
export class Reading {
  constructor(
    readonly target: Hit,
    readonly site: Site,
    readonly coverings: readonly Covering[],
  ) {}
}

/** A cache that is keyed by a sequence. Keys that are objects do not keep their entries alive. */
class Branch<T> {
  value: T | undefined;
  #byObject: WeakMap<object, Branch<T>> | undefined;
  #byText: Map<string, Branch<T>> | undefined;

  child(key: object): Branch<T> {
    let child = (this.#byObject ??= new WeakMap()).get(key);
    if (!child) this.#byObject.set(key, (child = new Branch()));
    return child;
  }

  named(key: string): Branch<T> {
    let child = (this.#byText ??= new Map<string, Branch<T>>()).get(key);
    if (!child) this.#byText.set(key, (child = new Branch()));
    return child;
  }
}

/** An endpoint at one place in an app, for one method. */
export interface Site {
  readonly endpoint: Endpoint;
  readonly chosen: readonly Chosen[];
  readonly rules: Branch<MaybePromise<Rule>>;
}

export type Combine = (where: string, marks: readonly Placed[]) => MaybePromise<Rule>;

/** Gives each endpoint its rule, combined once. No key comes from a URL, so it is bounded by the app's size. */
export class Rulebook {
  readonly #sites = new Branch<Site>();

  constructor(
    readonly conventions: ConventionMatcher,
    private readonly combine: Combine,
  ) {}

  /** The first is for the request as it stands. The others are for other spellings, and for marks in doubt. */
  readings(target: Hit, method: string, hidden: readonly Covering[] = []): [Reading, ...Reading[]] {
    const site = this.#siteOf(target, method);
    const chosen = site.chosen.map(({ placed, doubtful }) => new Covering(placed, target, doubtful));
    const lists = coveringsOf(target, method, this.conventions, chosen, hidden);
    const readings: Reading[] = [];
    const add = (coverings: readonly Covering[]): void => {
      if (!readings.some((other) => isSame(other.coverings, coverings)))
        readings.push(new Reading(target, site, coverings));
    };
    for (const list of lists) {
      if (!list.some(({ doubtful }) => doubtful)) {
        add(list);
        continue;
      }
      add(list.filter(({ doubtful }) => !doubtful));
      for (const extra of list)
        if (extra.doubtful) add(list.filter((item) => !item.doubtful || item === extra));
    }
    return readings as [Reading, ...Reading[]];
  }

  ruleFor({ site, coverings }: Reading): MaybePromise<Rule> {
    let branch = site.rules;
    for (const { placed } of coverings) branch = branch.child(placed);
    if (branch.value) return branch.value;

    // A mistake or a failure is not kept, since a policy provider may do better next time.
    const keep = (rule: Rule): Rule => {
      branch.value = rule.mistakes.length === 0 ? rule : undefined;
      return rule;
    };
    const marks = coverings.map(({ placed }) => placed);
    const rule = this.combine(labelOf(site.endpoint), marks);
    if (!isThenable(rule)) return keep(rule);
    return (branch.value = Promise.resolve(rule).then(keep, (error: unknown) => {
      branch.value = undefined;
      throw error;
    }));
  }

  #siteOf(target: Hit, method: string): Site {
    const { stop, chain } = target;
    const entry = stop?.route?.entry(method);
    let branch = entry ? this.#sites.child(entry) : this.#sites.child(stop ?? this).named(method);
    for (const { template } of chain) branch = branch.named(template.text);
    if (branch.value) return branch.value;

    const kind = entry ? 'route' : target.hasPath ? 'mount' : 'unmatched';
    const endpointAt = (levels: readonly Hit[]): Endpoint =>
      Object.freeze({
        method: entry?.method ?? (method === 'HEAD' ? 'GET' : method),
        path: kind === 'unmatched' ? '/*' : joinPaths(levels.map(({ template }) => template.text)),
        kind,
      });
    const endpoint = endpointAt(chain);
    const chosen = this.conventions.chosen(endpoint, method);
    const depth = homeOf(chain)?.frame.depth;
    // A demand also holds if it was written for the app's own paths, before somebody mounted that app.
    for (const own of depth ? this.conventions.chosen(endpointAt(chain.slice(depth)), method) : []) {
      if (own.placed.mark instanceof Demand && !chosen.some(({ placed }) => placed === own.placed))
        chosen.push(own);
    }
    return (branch.value = { endpoint, chosen, rules: new Branch() });
  }
}

export function labelOf({ method, path }: Pick<Endpoint, 'method' | 'path'>): string {
  return `${method} ${path}`;
}

export function isSameParams(ours: Params, theirs: Params): boolean {
  return ours === theirs || JSON.stringify(ours) === JSON.stringify(theirs);
}

function isSame(ours: readonly Covering[], theirs: readonly Covering[]): boolean {
  if (ours.length !== theirs.length) return false;
  return ours.every(({ placed, hit }, at) => {
    const other = theirs[at];
    return placed === other?.placed && isSameParams(hit.match.params, other.hit.match.params);
  });
}

/**
 * Every parameter on the way to the endpoint. Where two share a name, a mark sees the one at its own
 * place: on "/users/:id" that is the user's id, though a nested "/posts/:id" follows.
 * There is one set for each time that the mark covers the endpoint.
 */
export function paramsFor({ target, coverings }: Reading, placed: Placed | undefined): Params[] {
  const shared = [...coverings.map(({ hit }) => hit), ...target.chain];
  const merge = (own: readonly Hit[]): Params =>
    Object.assign({}, ...[...shared, ...own].map(({ match }) => match.params)) as Params;
  if (!placed) return [merge([])];
  return coverings.filter((covering) => covering.placed === placed).map(({ hit }) => merge(hit.chain));
}
