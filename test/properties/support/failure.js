/** A broken property. A smaller app shows the same fault only if it fails with the same `kind`. */
class Failure extends Error {
  constructor(kind, message) {
    super(message);
    this.kind = kind;
  }
}

module.exports = { Failure };
