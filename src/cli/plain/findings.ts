// The audit of an app that does not use the package: each endpoint, and whether a `--guard` is on its way.
import { servesFiles } from '../../express/built-ins';
import type { Layer } from '../../express/shapes';
import { unique } from '../../support/options';
import { declarationOf, declared } from '../loading/declarations';
import { UsageError } from '../read-json';
import type { CommandWarning } from '../warnings';
import { targetsAmong, type Target } from './endpoints';
import { exportsOf, loadedModules } from './exports';
import type { Trace } from './factories';
import { isReference, resolveGuard, type Guard } from './guards';
import { handleOf, positionsIn, routerIn, type Level } from './layers';
import { MiddlewareIndex, type Middleware } from './middleware';
import { layersOnTheWay, sampleUrls } from './on-the-way';
import { asFlags, suggestGuards, type Suggestion } from './suggestions';

const USUAL_METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];

export interface PlainEndpoint {
  readonly method: string;
  readonly path: string;
  readonly kind: Target['kind'];
  readonly access: 'guarded' | 'unguarded';
  /** Each `--guard` that is on its way. */
  readonly guards: readonly string[];
  /** All that runs before its handler, in order. */
  readonly middleware: readonly string[];
  readonly at: string | undefined;
}

/** All that the command prints for such an app. It is also the JSON format. */
export interface PlainFindings {
  readonly guards: readonly string[];
  readonly endpoints: readonly PlainEndpoint[];
  readonly suggestions: readonly Suggestion[];
  readonly warnings: readonly CommandWarning[];
  readonly mistakes: readonly never[];
}

/** Whether any copy of the package, even a bundled one, has middleware in the app. */
export function usesPackage(app: unknown): boolean {
  return positionsIn(routerIn(app))
    .flatMap(ownLayers)
    .some((layer) => Reflect.ownKeys(handleOf(layer)).some((key) => /policy-?auth/i.test(String(key))));
}

export async function auditPlainApp(
  app: unknown,
  texts: readonly string[],
  trace: Trace,
): Promise<PlainFindings> {
  const modules = await loadedModules(trace.inspector.scripts.values());
  const index = new MiddlewareIndex(trace, exportsOf(modules));
  const of = (layer: Layer): Middleware => index.of(handleOf(layer));
  const withInner = (item: Middleware): Middleware[] => [
    item,
    ...(item.wraps ? withInner(index.of(item.wraps)) : []),
  ];

  const positions = positionsIn(routerIn(app));
  const middleware = unique(positions.flatMap(ownLayers).map(of).flatMap(withInner));
  const guards = texts.map((text) => resolveGuard(text, { trace, modules, middleware }));
  const guarding = new Set(guards.flatMap(({ uses }) => uses.flat()));
  const isGuarding = (layer: Layer): boolean => withInner(of(layer)).some(({ fn }) => guarding.has(fn));

  /** For `ALL`, what every usual method passes. */
  function wayTo({ position, method, layers }: Target): Middleware[] {
    const [first = [], ...others] = (method === 'ALL' ? USUAL_METHODS : [method]).map((verb) =>
      [...layersOnTheWay(position, verb, isGuarding), ...beforeHandler(layers, isGuarding)]
        .map(of)
        .filter(({ skips }) => !skips || !sampleUrls(position).some((url) => skips(verb, url))),
    );
    return first.filter(
      (item) =>
        !servesFiles({ name: item.fn.name, handle: item.fn }) && others.every((way) => way.includes(item)),
    );
  }

  const targets = targetsAmong(positions, index).filter(
    ({ kind, layers }) => kind === 'route' || !layers.every(isGuarding),
  );
  const ways = targets.map(wayTo);
  const endpoints = targets.map(({ method, path, kind, at }, row): PlainEndpoint => {
    const way = ways[row] ?? [];
    const met = guards.filter((guard) => isAmong(guard, way.flatMap(withInner))).map(({ text }) => text);
    const access = met.length > 0 ? 'guarded' : 'unguarded';
    return { method, path, kind, access, guards: met, middleware: way.map(({ name }) => name), at };
  });

  const suggestions = suggestGuards(ways.filter((_way, row) => endpoints[row]?.access === 'unguarded'));
  const unused = guards.find((guard) => !isAmong(guard, middleware));
  if (unused) {
    const hint =
      suggestions.length > 0 ? ` These look like guards:\n  ${asFlags(suggestions).join('\n  ')}` : '';
    throw new UsageError(`--guard ${unused.text} matches nothing that the app has registered.${hint}`);
  }
  const warnings = [
    ...endpoints.filter(({ access }) => access === 'unguarded').map(noGuard),
    ...guards.flatMap((guard) => ambiguity(guard, middleware)),
    ...unseenRoutes(positions),
  ];
  return { guards: texts, endpoints, suggestions, warnings, mistakes: [] };
}

function ownLayers(position: readonly Level[]): Layer[] {
  const { layer } = position.at(-1) as Level;
  return layer.route?.stack ?? [layer];
}

/** A guard after the handler comes too late. A route may be guards alone, as `app.all('/admin/*', guard)` is. */
function beforeHandler(layers: readonly Layer[], isGuarding: (layer: Layer) => boolean): readonly Layer[] {
  const handler = layers.findLastIndex((layer) => !isGuarding(layer));
  return handler < 0 ? layers : layers.slice(0, handler);
}

function isAmong({ uses }: Guard, middleware: readonly Middleware[]): boolean {
  const present = new Set<object>(middleware.map(({ fn }) => fn));
  return uses.some((functions) => functions.every((fn) => present.has(fn)));
}

function noGuard({ method, path, at }: PlainEndpoint): CommandWarning {
  const message = `${method} ${path} has no guard. Add one, or --ignore no-guard:PATH.`;
  return { code: 'no-guard', message, path, at, opens: true };
}

/** One name may be shared by a guard and its optional twin. */
function ambiguity({ text, uses }: Guard, middleware: readonly Middleware[]): CommandWarning[] {
  if (isReference(text)) return [];
  const matched = new Set(uses.flat());
  const references = unique(middleware.filter(({ fn }) => matched.has(fn)).map(({ reference }) => reference));
  if (references.length < 2 || uses.some((functions) => functions.length > 1)) return [];
  const message = `--guard ${text} stands for different middleware: ${references.join(', ')}. If one of them does not guard, name the others in place of ${text}.`;
  return [{ code: 'ambiguous-guard', message, opens: true }];
}

function unseenRoutes(positions: readonly (readonly Level[])[]): CommandWarning[] {
  const seen = new Set(positions.map((position) => position.at(-1)?.layer));
  return [...declared.routes].flatMap((layer): CommandWarning[] => {
    const at = declarationOf(layer)?.at;
    if (seen.has(layer) || at === undefined || !layer.route) return [];
    const path = String(layer.route.path);
    const method = layer.route.stack.at(-1)?.method?.toUpperCase() ?? 'ALL';
    const message = `${method} ${path} is in a router that the audit cannot reach: one that a function calls, a second app, or one that is never mounted. Mount it with use(), or check it by hand.`;
    return [{ code: 'unseen-route', message, path, at, opens: true }];
  });
}
