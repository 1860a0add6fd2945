import { useHashTable } from './v8';

/** All that the package keeps about a request. Each property added to `req` is costly, so there is one. */
class RequestRecord {
  /** Owned by routing: what follows the request through the routers. */
  escort: unknown;
  /** Owned by routing: the value of `req.route`, which it watches. */
  route: unknown;
  /** Owned by middleware: who is asking, for each `auth` object. */
  identity: unknown;
  /** What other middleware had put in `req.user` before the package did. */
  displacedUser: unknown;
}

const RECORD = Symbol('express-policy-auth');

interface Holder {
  [RECORD]?: RequestRecord;
}

export function findRecord(req: object): RequestRecord | undefined {
  return (req as Holder)[RECORD];
}

export function recordOf(req: object): RequestRecord {
  const known = (req as Holder)[RECORD];
  if (known) return known;
  useHashTable(req, 'baseUrl');
  const { res } = req as { res?: object };
  if (res) useHashTable(res, 'req');
  return ((req as Holder)[RECORD] = new RequestRecord());
}
