const { createHash } = require('node:crypto');

/** Random choices that depend on the name alone, so that any one app can be made again. */
function randomFor(name) {
  let state = createHash('sha256').update(name).digest().readInt32LE() || 1;
  const fraction = () => {
    // Xorshift.
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
  const between = (min, max) => min + Math.floor(fraction() * (max - min + 1));
  return {
    between,
    chance: (probability) => fraction() < probability,
    pick: (values) => values[between(0, values.length - 1)],
    times: (min, max, make) => Array.from({ length: between(min, max) }, () => make()),
    /** Takes pairs of a weight and a function, and calls one of the functions. */
    oneOf(...options) {
      let left = fraction() * options.reduce((sum, [weight]) => sum + weight, 0);
      return options.find(([weight]) => (left -= weight) < 0)[1]();
    },
  };
}

module.exports = { randomFor };
