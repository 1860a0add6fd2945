/** The same app, with some of its parts left out. */
function without(app, isLeftOut) {
  const strip = (holder) => ({ ...holder, parts: holder.parts.filter((part) => !isLeftOut(part)) });
  const hasParts = ({ parts }) => parts.length > 0;
  const stripItems = (items) =>
    items
      .map((item) => (item.steps ? { ...item, steps: item.steps.map(strip).filter(hasParts) } : strip(item)))
      .filter((item) => (item.steps ?? item.parts).length > 0);
  const routers = Object.entries(app.routers).map(([name, router]) => [
    name,
    { ...router, items: stripItems(router.items) },
  ]);
  return { ...app, routers: Object.fromEntries(routers) };
}

module.exports = { without };
