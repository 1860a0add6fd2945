// What only V8's inspector can tell of a value. The session is inside the process, and opens no port.
import { Session, type Debugger, type Runtime } from 'node:inspector';

const HANDOVER = 'express-policy-auth handover';

export interface Script {
  readonly url: string;
  readonly isModule: boolean;
}

export class Inspector {
  readonly scripts = new Map<string, Script>();
  readonly session = new Session();
  readonly #slot: { value?: unknown } = {};
  readonly #slotId: string | undefined;

  constructor() {
    this.session.connect();
    this.session.on('Debugger.scriptParsed', ({ params: { scriptId, url, isModule = false } }) =>
      this.scripts.set(scriptId, { url, isModule }),
    );
    Reflect.set(globalThis, HANDOVER, this.#slot);
    const expression = `globalThis[${JSON.stringify(HANDOVER)}]`;
    this.#slotId = (
      this.post('Runtime.evaluate', { expression }) as Runtime.EvaluateReturnType
    ).result.objectId;
    Reflect.deleteProperty(globalThis, HANDOVER);
  }

  /** A session on its own thread answers before `post` returns. */
  post(method: string, params: object = {}): unknown {
    let answer: { error: Error | null; result: unknown } | undefined;
    this.session.post(method, params, (error, result) => (answer = { error, result }));
    if (answer?.error) throw answer.error;
    return answer?.result;
  }

  valueOf(remote: Runtime.RemoteObject | undefined): unknown {
    if (remote?.objectId === undefined) return remote?.value;
    this.#onSlot('function (value) { this.value = value; }', [{ objectId: remote.objectId }]);
    return this.#slot.value;
  }

  locationOf(fn: object): Debugger.Location | undefined {
    return this.#internal(fn, '[[FunctionLocation]]')?.value as Debugger.Location | undefined;
  }

  /** What a promise has resolved to. Calling `then` would count as handling its rejection. */
  resultOf(promise: object): unknown {
    return this.valueOf(this.#internal(promise, '[[PromiseResult]]'));
  }

  /** A variable of the function that made `fn`. */
  captured(fn: object, name: string): unknown {
    const property = (
      holder: Runtime.RemoteObject | undefined,
      key: string,
    ): Runtime.RemoteObject | undefined =>
      holder && this.#properties(holder).result.find((found) => found.name === key)?.value;
    return this.valueOf(property(property(this.#internal(fn, '[[Scopes]]'), '0'), name));
  }

  privateFields(value: object): [string, unknown][] {
    const { privateProperties = [] } = this.#propertiesOf(value) as {
      privateProperties?: Runtime.InternalPropertyDescriptor[];
    };
    return privateProperties.map((field) => [field.name, this.valueOf(field.value)]);
  }

  #internal(value: object, name: string): Runtime.RemoteObject | undefined {
    return this.#propertiesOf(value).internalProperties?.find((found) => found.name === name)?.value;
  }

  #propertiesOf(value: object): Runtime.GetPropertiesReturnType {
    this.#slot.value = value;
    return this.#properties(this.#onSlot('function () { return this.value; }', []));
  }

  #properties({ objectId }: Runtime.RemoteObject): Runtime.GetPropertiesReturnType {
    return this.post('Runtime.getProperties', {
      objectId,
      ownProperties: true,
    }) as Runtime.GetPropertiesReturnType;
  }

  #onSlot(functionDeclaration: string, args: Runtime.CallArgument[]): Runtime.RemoteObject {
    const params = { objectId: this.#slotId, functionDeclaration, arguments: args };
    return (this.post('Runtime.callFunctionOn', params) as Runtime.CallFunctionOnReturnType).result;
  }
}
