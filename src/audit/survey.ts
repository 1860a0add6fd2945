// Walks an app and finds every endpoint and marker, with the authorization middleware that precedes it.
import { EngineGuard } from '../request/authorization';
import { RouterModel } from '../express/router-model';
import { asApp, isRouter, routerOf } from '../express/shapes';
import { LOST_PATH, UNKNOWN_PATH } from '../express/templates';
import { findGuard } from '../routing/locate';
import { planUrl } from '../routing/plan-url';
import { Frame, precedes, type Hit } from '../routing/position';
import { invalidOption, kindOf } from '../support/errors';
import { coversOf, sampleHit, urlBelow, type Level } from './sample-frame';

export interface Spot {
  readonly hit: Hit;
  /** Undefined where no authorization middleware reaches. */
  readonly guard: EngineGuard | undefined;
}

export interface Survey {
  readonly root: RouterModel;
  readonly guards: readonly EngineGuard[];
  /** Routes, mounted middleware and static files, in the order that Express tries them. */
  readonly endpoints: readonly Spot[];
  /** Markers in `use`, and routes that may be made only of markers. */
  readonly scopes: readonly Spot[];
  /** Whether one `auth` object's middleware stands behind another's. */
  readonly hasNestedGuards: boolean;
}

export function rootOf(app: unknown): RouterModel {
  const express = asApp(app);
  if (!express && !isRouter(app)) throw invalidOption(`An Express app was expected, not ${kindOf(app)}.`);
  return RouterModel.of((express ? routerOf(express) : isRouter(app) && app) || { stack: [], params: {} });
}

export function survey(app: unknown): Survey {
  const root = rootOf(app);
  const guards = new Set<EngineGuard>();
  const endpoints = new Set<Spot>();
  const lastMounted = new Map<string, Spot>();
  const scopes: Spot[] = [];
  let hasNestedGuards = false;

  /** Middleware with a path, or in another router, counts if the request comes by it first. */
  const guardOnTheWay = (hit: Hit): EngineGuard | undefined =>
    [...guards].findLast((guard) => {
      const at = findGuard(new Frame(root, hit.frame.root.path, undefined), guard);
      return at && precedes(at, hit);
    });

  const isOwnEndpoint = ({ hit, guard }: Spot): boolean =>
    guard !== undefined && planUrl(root, guard, 'GET', urlBelow(hit))?.endpoint.stop === hit.stop;

  function walk(router: RouterModel, outer: readonly Level[], inherited: EngineGuard | undefined): void {
    const { stops } = router;
    const covers = coversOf(router);
    const lastDeclared = stops.findLastIndex(({ kind }) => kind === 'route' || kind === 'router');
    let guard = inherited;
    for (const stop of stops) {
      if (stop.guard instanceof EngineGuard) {
        guards.add(stop.guard);
        hasNestedGuards ||= guard !== undefined && guard !== stop.guard;
        if (stop.isPathless) guard = stop.guard;
      }
      for (const template of stop.paths ? stop.templates : [LOST_PATH]) {
        const levels = [...outer, { router, covers, stop, template }];
        const inner = stop.inner();
        const model = inner && RouterModel.of(inner);
        // A router that is mounted inside itself is listed once.
        if (model && !levels.some((level) => level.router === model)) walk(model, levels, guard);

        const hit = sampleHit(levels);
        const spot = (): Spot => ({ hit, guard: guard ?? guardOnTheWay(hit) });
        if (stop.kind === 'marker' || stop.route?.mayBeScope) scopes.push(spot());
        if (stop.kind === 'route' || stop.kind === 'static') endpoints.add(spot());
        // A mounted router's own middleware is there for the routes after it.
        if (stop.kind === 'middleware' && hit.hasPath && !(stop.isPathless && stop.index < lastDeclared)) {
          const found = spot();
          // Of several under one path, a request is usually on its way to the last.
          const key = mountKey(hit, found.guard !== undefined);
          const earlier = lastMounted.get(key);
          if (earlier && !isOwnEndpoint(earlier)) endpoints.delete(earlier);
          lastMounted.set(key, found);
          endpoints.add(found);
        }
      }
    }
  }

  walk(root, [], undefined);
  return { root, guards: [...guards], endpoints: [...endpoints], scopes, hasNestedGuards };
}

function mountKey({ chain }: Hit, isGuarded: boolean): string {
  const pieces = chain.map(({ template: { text }, index }) => (text === UNKNOWN_PATH ? `<${index}>` : text));
  return `${isGuarded}${pieces.join('')}`;
}
