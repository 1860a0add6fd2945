import type { Request } from 'express';
import type { RouterModel } from './router-model';
import type { Stop } from './stop';

/** A parameter whose callbacks Express is about to run. */
export interface Parameter {
  readonly name: string;
  readonly value: unknown;
}

/**
 * The layer for which Express runs a parameter's callbacks, which it does not name. Layers that a
 * callback has skipped never came to a gate, so only their parameters tell them from this one.
 */
export function pickedStop(
  home: RouterModel,
  req: Request,
  after: number,
  { name, value }: Parameter,
): Stop | undefined {
  const { path, params: given } = req;
  return home.candidates(path).find((stop) => {
    if (stop.index <= after || (stop.route && stop.route.route !== req.route)) return false;
    const params = stop.match(path)?.params;
    // A wildcard's value is an array.
    if (!params || JSON.stringify(params[name]) !== JSON.stringify(value)) return false;
    return Object.keys(params).every((key) => key in given);
  });
}
