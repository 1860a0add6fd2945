// What one layer holds, in order: its markers, and as much of its handlers as bears on access.
import type { LayerMatch } from '../../endpoints/matches';
import { servesFiles } from '../../express/built-ins';
import type { RouteMethod } from '../../express/route-info';
import { isRouter, unwrap, type Handle } from '../../express/shapes';
import { tagOf, WrapperTag } from '../../express/tags';
import type { Catalog } from '../../policy/catalog';
import type { Mark } from '../../policy/marks';
import { isRecord } from '../../support/options';
import type { Link } from './format';
import { folderInWords } from './paths';
import type { Words } from './words';

const STATIC_OPTIONS = ['dotfiles', 'extensions', 'index', 'fallthrough'];

/** The function that the app gave. */
export function targetOf(handle: Handle): Handle {
  const tag = tagOf(handle);
  return unwrap(tag instanceof WrapperTag ? tag.handler : handle);
}

export function nameOf(handle: Handle): string | undefined {
  const target = targetOf(handle);
  return isRouter(target) ? 'router' : target.name.replace(/^bound /, '') || undefined;
}

export class Chains {
  constructor(
    private readonly words: Words,
    private readonly catalog: Catalog,
  ) {}

  marks(marks: readonly Mark[]): Promise<Link[]> {
    return Promise.all(marks.map((mark) => this.words.mark(mark, this.catalog)));
  }

  /** `isNamed` where only its handler's name tells a route from another. Undefined for a lone handler. */
  async ofCode(match: LayerMatch, method: string, isNamed: boolean): Promise<Link[] | undefined> {
    const { layer } = match;
    if (!layer) return undefined;
    let chain = layer.route
      ? await this.#ofRoute(layer.route.for(method), isNamed)
      : await this.#ofHandler(layer.handle, 'handler');
    for (const { wrapperMarks, declaration } of match.chain.slice(0, -1).reverse()) {
      if (!wrapperMarks) continue;
      const demands = await this.marks(wrapperMarks.slice(1).map(({ mark }) => mark));
      chain = [{ allowAnonymous: [...demands, `the router at ${declaration.text}`, ...chain] }];
    }
    return chain.length === 1 && chain[0] === 'handler' ? undefined : chain;
  }

  /** The last handler's name is left out where it can be, so that renaming it changes nothing. */
  async #ofRoute(
    { layers, handlers, markAt, wrapperMarksAt, wrapperMarks }: RouteMethod,
    isNamed: boolean,
  ): Promise<Link[]> {
    const code = layers.filter((layer) => handlers.includes(layer) || wrapperMarksAt.has(layer));
    const chain: Link[] = [];
    for (const layer of layers) {
      const placed = markAt.get(layer);
      if (placed) chain.push(...(await this.marks([placed.mark])));
      if (!code.includes(layer)) continue;
      const name = layer === code.at(-1) && !isNamed ? undefined : nameOf(layer.handle);
      chain.push(...(await this.#ofHandler(layer.handle, name ?? 'handler')));
    }
    return wrapperMarksAt.size > 0 && !wrapperMarks ? [...chain, 'the first handler decides'] : chain;
  }

  async #ofHandler(handle: Handle, name: string): Promise<Link[]> {
    const tag = tagOf(handle);
    const target = targetOf(handle);
    const text = servesFiles({ name: target.name, handle: target }) ? this.#folder(target) : name;
    return tag instanceof WrapperTag
      ? [{ allowAnonymous: [...(await this.marks(tag.marks.slice(1))), text] }]
      : [text];
  }

  #folder(handle: Handle): string {
    const { loaded } = this.words;
    const options = loaded.staticOptions(handle);
    if (!isRecord(options) || typeof options.root !== 'string') return 'static files';
    const set = STATIC_OPTIONS.filter((name) => options[name] !== undefined);
    const settings = set.map((name) => ` ${name}=${String(options[name])}`);
    return `the folder ${folderInWords(options.root, loaded.root)}${settings.join('')}`;
  }
}
