// Only V8's inspector can see into a closure. The session is inside the process, and opens no port.
import type { Runtime, Session } from 'node:inspector';
import { runInThisContext } from 'node:vm';

const HANDOVER = 'express-policy-auth closure';

type Names = readonly (string | undefined)[];

/** The first variable that a closure has from the function that made it. */
export function capturedBy(closure: object): unknown {
  return inspect(closure, ['[[Scopes]]', '0', undefined]);
}

/** The `this` of a function that `bind` made. */
export function boundTo(closure: object): unknown {
  return inspect(closure, ['[[BoundThis]]']);
}

/** Follows the names, where undefined takes the first property. Gives undefined if Node has no inspector. */
function inspect(closure: object, names: Names): unknown {
  // The inspector sees the main context, which a test runner's `globalThis` is not.
  const main = runInThisContext('globalThis') as object;
  const slot = { closure, captured: undefined };
  let session: Session | undefined;
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- it throws where Node has none
    session = new (require('node:inspector') as { Session: typeof Session }).Session();
    session.connect();
    Reflect.set(main, HANDOVER, slot);
    fillSlot(session, `globalThis[${JSON.stringify(HANDOVER)}]`, names);
    return slot.captured;
  } catch {
    return undefined;
  } finally {
    Reflect.deleteProperty(main, HANDOVER);
    session?.disconnect();
  }
}

/** A session on its own thread answers before `post` returns. */
function fillSlot(session: Session, slot: string, names: Names): void {
  const inside = (objectId: string | undefined, name: string | undefined): string | undefined => {
    let found: Runtime.RemoteObject | undefined;
    session.post('Runtime.getProperties', { objectId, ownProperties: true }, (error, answer) => {
      if (error) return;
      const { result, internalProperties = [] } = answer as Runtime.GetPropertiesReturnType;
      found = [...result, ...internalProperties].find((item) => item.name === (name ?? item.name))?.value;
    });
    return found?.objectId;
  };
  let closure: string | undefined;
  session.post('Runtime.evaluate', { expression: `${slot}.closure` }, (error, answer) => {
    if (!error) closure = answer.result.objectId;
  });
  session.post('Runtime.callFunctionOn', {
    objectId: names.reduce(inside, closure),
    functionDeclaration: `function () { ${slot}.captured = this; }`,
  });
}
