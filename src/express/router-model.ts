import { gateLayer, gateParamCallbacks, watchStack } from './gates';
import type { Layer, Router } from './shapes';
import { Stop } from './stop';
import { StopIndex } from './stop-index';

// By stack, which a router shares with any wrapper that copied its properties.
const models = new WeakMap<Layer[], RouterModel>();

/** A router's layers, read once, gated, and read again when they change. */
export class RouterModel {
  #stops: readonly Stop[] = [];
  #byLayer = new Map<Layer, Stop>();
  #index = new StopIndex([]);
  #changed = true;
  #holdsGuard = false;
  readonly #stack: Layer[];

  private constructor(readonly router: Router) {
    const gateAll = (layers: readonly Layer[]): void => {
      this.#changed = true;
      for (const layer of layers) gateLayer(layer, this);
    };
    this.#stack = router.stack;
    gateAll(this.#stack);
    watchStack(this.#stack, gateAll);
  }

  static of(router: Router): RouterModel {
    let model = models.get(router.stack);
    if (!model) models.set(router.stack, (model = new RouterModel(router)));
    return model;
  }

  get stops(): readonly Stop[] {
    this.#sync();
    return this.#stops;
  }

  get holdsGuard(): boolean {
    this.#sync();
    return this.#holdsGuard;
  }

  get hasParamCallbacks(): boolean {
    for (const name in this.router.params) if (this.router.params[name]) return true;
    return false;
  }

  /** The layers that may match a path, in order. */
  candidates(path: string): readonly Stop[] {
    this.#sync();
    const found = this.#index.candidates(path);
    for (const stop of found) {
      if (this.#isCurrent(stop)) continue;
      this.#read();
      return this.#index.candidates(path);
    }
    return found;
  }

  stopOf(layer: Layer): Stop | undefined {
    this.#sync();
    const stop = this.#byLayer.get(layer);
    if (stop && this.#isCurrent(stop)) return stop;
    if (!this.#stack.includes(layer)) return undefined;
    this.#read();
    return this.#byLayer.get(layer);
  }

  /** Hot reloaders assign to the stack, or to a layer's handler. */
  #isCurrent({ layer, index, handle }: Stop): boolean {
    return this.#stack[index] === layer && layer.handle === handle;
  }

  #sync(): void {
    if (this.#changed || this.#stack.length !== this.#stops.length) this.#read();
    gateParamCallbacks(this.router, this);
  }

  #read(): void {
    const stops = this.#stack.map((layer, index) => {
      gateLayer(layer, this);
      const known = this.#byLayer.get(layer);
      const stop = known?.handle === layer.handle ? known : new Stop(layer, this.router);
      stop.index = index;
      return stop;
    });
    this.#stops = stops;
    this.#byLayer = new Map(stops.map((stop) => [stop.layer, stop]));
    this.#index = new StopIndex(stops);
    this.#holdsGuard = stops.some(({ guard }) => guard);
    this.#changed = false;
  }
}
