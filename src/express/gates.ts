// Gates sit on single layers, never on a prototype, and do nothing for a request that has no escort.
import type { NextFunction, Request, Response } from 'express';
import { findRecord } from '../support/request-record';
import type { Parameter } from './picked-layer';
import type { RouteModel } from './route-model';
import type { RouterModel } from './router-model';
import { unsupported, type Layer, type Router } from './shapes';
import { Guard, tagOf } from './tags';

/** Follows one request. Each `next` is Express's own, and so tells one run of a router or route from another. */
export interface Escort {
  atLayer(layer: Layer, home: RouterModel, next: NextFunction, run: () => void): void;
  atErrorHandler(layer: Layer, home: RouterModel, next: NextFunction): void;
  atParamCallback(home: RouterModel, parameter: Parameter, proceed: NextFunction): void;
  /** A layer of a router with param callbacks has passed the request on, with an error or without. */
  onLeave(withError: boolean): void;
  atRouteHandler(layer: Layer, route: RouteModel, next: NextFunction, run: () => void): void;
}

type LayerMethod = (this: Layer, ...args: unknown[]) => void;

const gated = new WeakSet<object>();
const gatedForErrors = new WeakSet<Layer>();

function escortOf(req: object): Escort | undefined {
  return findRecord(req)?.escort as Escort | undefined;
}

/** Overrides a method on one layer. The prototype's is looked up on each call, since tracers patch it late. */
function override(
  layer: Layer,
  names: readonly string[],
  make: (original: () => LayerMethod) => unknown,
): void {
  const members = layer as unknown as Record<string, unknown>;
  const name = names.find((candidate) => typeof members[candidate] === 'function');
  if (name === undefined || typeof layer.match !== 'function' || typeof layer.handle !== 'function') {
    throw unsupported('a router holds a layer of an unknown shape');
  }
  const holder = (
    Object.hasOwn(layer, name) ? { [name]: members[name] } : Object.getPrototypeOf(layer)
  ) as typeof members;
  members[name] = make(() => holder[name] as LayerMethod);
}

/** Express runs param callbacks even while an error is on its way to a handler, and does not tell them so. */
function watched(escort: Escort, home: RouterModel | undefined, next: NextFunction): NextFunction {
  if (!home?.hasParamCallbacks) return next;
  return (signal?: unknown) => {
    escort.onLeave(Boolean(signal) && signal !== 'route' && signal !== 'router');
    next(signal);
  };
}

function gateRequests(
  layer: Layer,
  home: RouterModel | undefined,
  ask: (escort: Escort, next: NextFunction, run: () => void) => void,
): void {
  if (gated.has(layer)) return;
  override(layer, ['handleRequest', 'handle_request'], (original) => {
    return function policyGate(req: Request, res: Response, next: NextFunction): void {
      const escort = escortOf(req);
      if (escort) ask(escort, next, () => original().call(layer, req, res, watched(escort, home, next)));
      else original().call(layer, req, res, next);
    };
  });
  gated.add(layer);
}

export function gateLayer(layer: Layer, home: RouterModel): void {
  gateRequests(layer, home, (escort, next, run) => escort.atLayer(layer, home, next, run));
  const tag = tagOf(layer.handle);
  if (gatedForErrors.has(layer) || (layer.handle.length !== 4 && !(tag instanceof Guard))) return;
  gatedForErrors.add(layer);
  override(layer, ['handleError', 'handle_error'], (original) => {
    return function policyErrorGate(error: unknown, req: Request, res: Response, next: NextFunction): void {
      // A later error handler may call next(), and send the request on to routes that nobody has judged.
      if (tag instanceof Guard) tag.follow(req, res);
      else escortOf(req)?.atErrorHandler(layer, home, next);
      const escort = escortOf(req);
      original().call(layer, error, req, res, escort ? watched(escort, home, next) : next);
    };
  });
}

export function gateRouteHandler(layer: Layer, route: RouteModel): void {
  gateRequests(layer, undefined, (escort, next, run) => escort.atRouteHandler(layer, route, next, run));
}

/** Express runs `router.param()` callbacks before the layer, and so before its gate. */
export function gateParamCallbacks({ params }: Router, home: RouterModel): void {
  for (const name in params) {
    const callbacks = params[name];
    if (!Array.isArray(callbacks) || gated.has(callbacks)) continue;
    gated.add(callbacks);
    callbacks.unshift(function policyParamGate(
      req: Request,
      _res: Response,
      next: NextFunction,
      value: unknown,
    ): void {
      const escort = escortOf(req);
      if (escort) escort.atParamCallback(home, { name, value }, next);
      else next();
    });
  }
}

/** Reports changes to one stack as they happen, so that even a layer added mid-request has its gate. */
export function watchStack(stack: Layer[], onChange: (added: readonly Layer[]) => void): void {
  for (const name of ['push', 'unshift', 'splice', 'sort', 'reverse'] as const) {
    const original = Reflect.get(stack, name) as (...args: unknown[]) => unknown;
    const value = (...args: unknown[]): unknown => {
      const result = original.apply(stack, args);
      onChange(name === 'sort' ? [] : (args.slice(name === 'splice' ? 2 : 0) as Layer[]));
      return result;
    };
    Object.defineProperty(stack, name, { value, writable: true, configurable: true });
  }
}
