// Real middleware seldom has a useful name, so it is known by where it is exported, made or defined.
import { basename, dirname } from 'node:path';
import type { Handle } from '../../express/shapes';
import { packageOf, toFile } from '../loading/module-files';
import { placeAt } from '../loading/places';
import { referenceTo, type Export } from './exports';
import { functionsIn, keyOf, type Made, type Trace } from './factories';
import { libraryFacts, type LibraryFacts } from './libraries';

export interface Middleware extends LibraryFacts {
  readonly fn: Handle;
  /** For people. */
  readonly name: string;
  /** What to give to `--guard` for it. */
  readonly reference: string;
  /** Each name by which `--guard` finds it. */
  readonly aliases: readonly string[];
}

type Label = Pick<Middleware, 'name' | 'reference'>;

export class MiddlewareIndex {
  readonly #known = new Map<Handle, Middleware>();
  readonly #exportsByValue = new Map<object, Export[]>();
  readonly #exportsByLocation = new Map<string, Export[]>();
  readonly #makers = new Map<object, Made[]>();

  constructor(
    private readonly trace: Trace,
    exported: readonly Export[],
  ) {
    // The shortest way to write each comes first, and a function's own export before that of a list.
    const rank = ({ keys, value }: Export): number => keys.length + (Array.isArray(value) ? 10 : 0);
    for (const item of exported.toSorted((one, other) => rank(one) - rank(other))) {
      for (const fn of functionsIn(item.value)) append(this.#exportsByValue, fn, item);
      const location = typeof item.value === 'function' && trace.inspector.locationOf(item.value);
      if (location) append(this.#exportsByLocation, keyOf(location), item);
    }
    for (const made of trace.made.toReversed())
      for (const fn of made.functions) append(this.#makers, fn, made);
  }

  of(fn: Handle): Middleware {
    const found = this.#known.get(fn) ?? this.#describe(fn);
    this.#known.set(fn, found);
    return found;
  }

  #describe(fn: Handle): Middleware {
    const { inspector } = this.trace;
    const location = inspector.locationOf(fn);
    const script = location && inspector.scripts.get(location.scriptId)?.url;
    const library = packageOf(toFile(script) ?? '');
    const facts = library === undefined ? {} : libraryFacts(library, fn, inspector);
    const ownName = fn.name.replace(/^(bound )+/, '');
    const place = location && script ? placeAt(script, location.lineNumber, location.columnNumber ?? 0) : '';

    const makers = this.#makers.get(fn) ?? [];
    const exported = this.#exportsByValue.get(fn) ?? [];
    const factories = makers.flatMap(({ factoryAt }) => this.#exportsByLocation.get(keyOf(factoryAt)) ?? []);
    const inner = facts.wraps && this.of(facts.wraps);
    const labels: Label[] = [
      ...exported.filter(({ value }) => value === fn).map(labelOf),
      ...factories.map(labelOf).map(({ name, reference }) => ({ name: `${name}()`, reference })),
      ...exported.filter(({ value }) => value !== fn).map(labelOf),
      ...(inner ? [{ name: `${inner.name}.unless()`, reference: inner.reference }] : []),
      ...makers.flatMap(({ factoryName }) =>
        factoryName ? { name: `${factoryName}()`, reference: factoryName } : [],
      ),
      ...[facts.name, ownName, library, place].flatMap((name) => (name ? { name, reference: name } : [])),
    ];
    const names = labels.map(({ name }) => name.replace(/\(\)$/, ''));
    return {
      ...facts,
      ...(labels[0] ?? { name: 'anonymous', reference: 'anonymous' }),
      fn,
      aliases: [
        ...labels.map(({ name }) => name),
        ...names,
        ...[...exported, ...factories].flatMap(({ keys }) => keys.slice(-1)),
      ],
    };
  }
}

function labelOf(item: Export): Label {
  const stem = basename(item.file).replace(/\..*/, '');
  const module = stem === 'index' ? basename(dirname(item.file)) : stem;
  const [key = ''] = item.keys;
  // A single plain word such as `required` says little without its module.
  const name =
    item.keys.length === 1 && /^(required|optional)$/.test(key) ? `${module}.${key}` : item.keys.join('.');
  const ownName =
    typeof item.value === 'function' &&
    !/^(default|exports|middleware)?$|_default$/.test(item.value.name) &&
    item.value.name;
  return { name: name || ownName || module, reference: referenceTo(item) };
}

function append<Key, Item>(map: Map<Key, Item[]>, key: Key, item: Item): void {
  const items = map.get(key);
  if (items) items.push(item);
  else map.set(key, [item]);
}
