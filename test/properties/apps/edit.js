// Random edits to a described app, of the kinds that a pull request makes.
const { Generator } = require('./generate');

const isMarker = ({ type }) => type === 'demand' || type === 'waiver';
const mountsRouter = (item) => JSON.stringify(item).includes('"type":"router"');

/** Another app, whose names differ, to take new pieces from. */
function spareApp(random) {
  const text = JSON.stringify(new Generator(random).app());
  const { routers, conventions } = JSON.parse(
    text.replace(/"((?:h|files|closure|router|app)\d+)"/g, '"$1x"'),
  );
  const { app, ...others } = routers;
  return { items: app.items, routers: others, conventions };
}

/** Gives an app, and the same app after one edit. */
function appAndEdit(random) {
  const { pick, between, chance } = random;
  const app = new Generator(random).app();
  const spare = spareApp(random);
  const own = Object.keys(app.routers);
  Object.assign(app.routers, spare.routers);
  const edited = JSON.parse(JSON.stringify(app));

  const router = edited.routers[chance(0.5) ? 'app' : pick(own)];
  const { items } = router;
  const at = between(0, items.length - 1);
  const item = items[at];
  const holder = item.steps ? pick(item.steps) : item;
  const nested = holder.parts.find((part) => part.type === 'wrap');
  const { parts } = nested && chance(0.3) ? nested : holder;
  const insert = (list, value) => list.splice(between(0, list.length), 0, value);
  const take = (list) => list.splice(between(0, list.length - 1), 1)[0];
  const demand = () => ({ type: 'demand', needs: pick(['user', 'red', 'blue']) });
  const marker = () => (chance(0.4) ? { type: 'waiver' } : demand());
  const markerAt = parts.findIndex(isMarker);
  const wrapAt = parts.findIndex(({ type }) => type === 'wrap');

  const edits = {
    'delete a declaration': () => items.splice(at, 1),
    'add a declaration': () => insert(items, pick(spare.items)),
    'move a declaration': () => insert(items, take(items)),
    'swap two declarations': () => at > 0 && items.splice(at - 1, 2, item, items[at - 1]),
    'move to another router': () =>
      !mountsRouter(item) && insert(edited.routers[pick(own)].items, items.splice(at, 1)[0]),
    'change a path': () => (item.path = pick(spare.items).path ?? item.path),
    'change a method': () => item.steps && (holder.method = pick(['get', 'post', 'all'])),
    'move a method of a route': () => item.steps && insert(item.steps, take(item.steps)),
    'add a marker': () => parts.splice(between(0, parts.length - 1), 0, marker()),
    'delete a marker': () => markerAt >= 0 && parts.length > 1 && parts.splice(markerAt, 1),
    'change a marker': () => markerAt >= 0 && (parts[markerAt] = marker()),
    'move an argument': () => insert(parts, take(parts)),
    'wrap a handler': () => !isMarker(parts.at(-1)) && parts.push({ type: 'wrap', parts: [parts.pop()] }),
    'make a waiver bare': () =>
      wrapAt >= 0 && parts.splice(wrapAt, 1, { type: 'waiver' }, ...parts[wrapAt].parts),
    'change a setting': () =>
      ((name) => (router[name] = !router[name]))(pick(['isStrict', 'isCaseSensitive'])),
    'change the fallback': () => (edited.fallback = pick(['user', 'staff', undefined])),
    'add a convention': () =>
      spare.conventions.length > 0 && insert(edited.conventions, pick(spare.conventions)),
    'delete a convention': () => edited.conventions.length > 0 && take(edited.conventions),
    'change a convention': () =>
      edited.conventions.length > 0 &&
      Object.assign(
        pick(edited.conventions),
        chance(0.5) ? { marker: marker() } : { method: pick(['GET', 'POST', undefined]) },
      ),
  };
  pick(Object.values(edits))();
  return JSON.stringify(edited) === JSON.stringify(app) ? appAndEdit(random) : { app, edited };
}

module.exports = { appAndEdit };
