import type { Endpoint } from '../policy/context';
import { Waiver, type Placed } from '../policy/marks';
import { invalidOption, toError } from '../support/errors';
import { isThenable } from '../support/maybe-async';
import type { CheckedConvention } from './conventions';
import type { Scope } from './coverage';
import { isDeclaredUnder } from './declared-under';
import type { RouterModel } from '../express/router-model';
import { layerLike, type Layer } from '../express/shapes';
import { Stop } from '../express/stop';
import { joinPaths, shapeOf, UNKNOWN_PATH } from '../express/templates';
import type { Frame, Hit } from './position';

export interface Chosen {
  readonly placed: Placed;
  readonly doubtful: boolean;
}

interface Compiled {
  readonly convention: CheckedConvention;
  readonly stop: Stop;
  readonly declares: Scope['declares'];
}

/** Finds the conventions that apply. A prefix acts as `use` would at the top of the app, and a path as `all`. */
export class ConventionMatcher {
  readonly #compiled = new WeakMap<RouterModel, readonly Compiled[]>();

  constructor(readonly conventions: readonly CheckedConvention[]) {}

  /** The path and prefix conventions that a request to an app passes through. */
  scopes(frame: Frame, method: string): Scope[] {
    const scopes: Scope[] = [];
    if (this.conventions.length === 0 || !frame.router) return scopes;
    const compiled = this.#compiledFor(frame.router);
    for (const [at, { convention, stop, declares }] of compiled.entries()) {
      const hit = convention.takes(method) ? frame.test(stop) : undefined;
      if (hit) scopes.push({ hit, marks: convention.marks, declares, order: at - compiled.length });
    }
    return scopes;
  }

  /** The marks of the `when` conventions that choose an endpoint. */
  chosen(endpoint: Endpoint, method: string): Chosen[] {
    return this.conventions.flatMap((convention) => {
      if (!convention.when || !convention.takes(method)) return [];
      const { answer, readPath } = ask(convention, endpoint);
      const doubtful = readPath && endpoint.path.includes(UNKNOWN_PATH);
      // What matches nothing was declared nowhere, so no waiver can be meant for its path.
      const mayWaive = !(readPath && endpoint.kind === 'unmatched');
      const marks = convention.marks.filter(({ mark }) => mayWaive || !(mark instanceof Waiver));
      return answer || doubtful ? marks.map((placed) => ({ placed, doubtful })) : [];
    });
  }

  #compiledFor(root: RouterModel): readonly Compiled[] {
    let compiled = this.#compiled.get(root);
    if (!compiled) {
      compiled = this.conventions.filter(({ when }) => !when).map((convention) => compile(convention, root));
      this.#compiled.set(root, compiled);
    }
    return compiled;
  }
}

function ask(
  { when, label }: CheckedConvention,
  { method, kind, path }: Endpoint,
): { answer: boolean; readPath: boolean } {
  let readPath = false;
  const answer = when?.({
    method,
    kind,
    get path() {
      readPath = true;
      return path;
    },
  });
  if (isThenable(answer)) {
    throw invalidOption(`The ${label} returned a promise. Return true or false.`);
  }
  return { answer: Boolean(answer), readPath };
}

function compile(convention: CheckedConvention, { router }: RouterModel): Compiled {
  const { kind, path, label } = convention;
  const end = kind === 'path';
  let layer: Layer;
  try {
    layer = layerLike(router.stack[0] as Layer, path, {
      sensitive: router.caseSensitive,
      strict: false,
      end,
    });
  } catch (error) {
    throw invalidOption(`The ${label} is no path that this Express accepts: ${toError(error).message}`);
  }
  const normal = (text: string): string => shapeOf(router.caseSensitive ? text : text.toLowerCase());
  // "/users/:id" names one endpoint, and must not open "/users/export" as well.
  const isSameEndpoint = (cover: Hit, target: Hit): boolean =>
    normal(joinPaths(target.chain.slice(cover.frame.depth).map(({ template }) => template.text))) ===
    normal(path);
  return {
    convention,
    stop: new Stop(layer, router, end, [path]),
    declares: end ? isSameEndpoint : isDeclaredUnder,
  };
}
