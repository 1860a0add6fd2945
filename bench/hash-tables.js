// Once Express has swapped their prototypes, some versions of V8 give each request and response a hidden
// class of its own, so no inline cache hits. Deleting a property makes the object a hash table, whose class
// they all share. Any app can do this, so a share is measured against it wherever it is the faster Express.

/** @type {(target: object, property: string) => void} */
function makeHashTable(target, property) {
  const value = target[property];
  delete target[property];
  target[property] = value;
}

/** @type {import('express').RequestHandler} */
function hashTables(req, res, next) {
  makeHashTable(req, 'baseUrl');
  makeHashTable(res, 'req');
  next();
}

module.exports = { hashTables };
