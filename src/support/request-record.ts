import { useHashTable } from './v8';

/** All that the package keeps about a request. Each property added to `req` is costly, so there is one. */
class RequestRecord {
  readonly slots: unknown[];
  /** What other middleware had put in `req.user` before the package did. */
  displacedUser: unknown;

  /** A copy of `req` starts with what the original had, and changes nothing of the original's. */
  constructor(
    readonly req: object,
    original: RequestRecord | undefined,
  ) {
    this.slots = original ? original.slots.slice() : new Array<unknown>(slotCount);
    this.displacedUser = original?.displacedUser;
  }
}

const RECORD = Symbol('express-policy-auth');
let slotCount = 0;

interface Holder {
  [RECORD]?: RequestRecord;
}

/** For a copy of `req`, this is the original's record until the copy has its own. */
export function findRecord(req: object): RequestRecord | undefined {
  return (req as Holder)[RECORD];
}

export function recordOf(req: object): RequestRecord {
  const known = (req as Holder)[RECORD];
  if (known?.req === req) return known;
  useHashTable(req, 'baseUrl');
  const { res } = req as { res?: object };
  if (res) useHashTable(res, 'req');
  return ((req as Holder)[RECORD] = new RequestRecord(req, known));
}

/** Whether another installed copy of the package has seen this request. */
export function hasForeignRecord(req: object): boolean {
  return Object.getOwnPropertySymbols(req).some(
    (key) => key !== RECORD && key.description === RECORD.description,
  );
}

/** One value for each request, typed by the module that owns it. */
export class RequestSlot<T> {
  readonly #index = slotCount++;

  get(req: object): T | undefined {
    return findRecord(req)?.slots[this.#index] as T | undefined;
  }

  set(req: object, value: T): T {
    return (recordOf(req).slots[this.#index] = value);
  }
}
