// Finds out which of the app's functions returned which middleware. Wrapping exports would miss ES
// modules and calls within one file, so the inspector stops at each `return` while the app loads.
import type { Debugger } from 'node:inspector';
import { copyWithMain } from '../loading/copies';
import { isAppFile, toFile } from '../loading/module-files';
import { Inspector } from './inspector';

/** A `return` that has given this many other values is no factory's, and stopping there again only costs time. */
const MOST_MISSES = 20;
const MOST_RETURNS = 5000;
/** The cost grows with the square of a script's length, and a longer one is a bundle. */
const LONGEST_SCRIPT = 400_000;
/** V8 lists no more than this at a time. */
const PAGE = 1000;

/** One call of a function that returned middleware, or a list of it. */
export interface Made {
  readonly factoryName: string;
  readonly factoryAt: Debugger.Location;
  readonly functions: readonly object[];
}

export interface Trace {
  readonly inspector: Inspector;
  /** Inner calls first. Complete after `stop`. */
  readonly made: readonly Made[];
  /** The scripts whose calls `made` holds. */
  readonly scriptIds: ReadonlySet<string>;
  stop(): void;
}

export function keyOf({ scriptId, lineNumber, columnNumber }: Debugger.Location): string {
  return [scriptId, lineNumber, columnNumber].join();
}

export function traceFactories({ untilPackageLoads }: { untilPackageLoads: boolean }): Trace {
  const inspector = new Inspector();
  const returned: { frame: Debugger.CallFrame; value: unknown }[] = [];
  const counts = new Map<string, number>();
  const made: Made[] = [];
  const scriptIds = new Set<string>();
  let isOn = true;
  // Not `Debugger.disable`, which crashes Node 24 when it is sent during one of the debugger's events.
  const switchOff = (): void => {
    isOn = false;
    inspector.post('Debugger.setBreakpointsActive', { active: false });
  };

  inspector.session.on('Debugger.scriptParsed', ({ params: { scriptId, url, length = 0 } }) => {
    const file = isOn ? toFile(url) : undefined;
    if (file === undefined) return;
    if (untilPackageLoads && copyWithMain(file)) switchOff();
    else if (isAppFile(file) && length <= LONGEST_SCRIPT) {
      scriptIds.add(scriptId);
      stopAtReturns(inspector, scriptId);
    }
  });
  inspector.session.on(
    'Debugger.paused',
    ({
      params: {
        callFrames: [frame],
        hitBreakpoints = [],
      },
    }) => {
      const { type, subtype } = frame?.returnValue ?? {};
      const mayBeMiddleware = type === 'function' || subtype === 'array' || subtype === 'promise';
      const value = mayBeMiddleware ? inspector.valueOf(frame?.returnValue) : undefined;
      const isHit = functionsIn(value).length > 0;
      if (frame && (isHit || subtype === 'promise')) returned.push({ frame, value });
      for (const breakpointId of hitBreakpoints) {
        const count = (counts.get(breakpointId) ?? 0) + (isHit ? 1 : MOST_RETURNS / MOST_MISSES);
        counts.set(breakpointId, count);
        if (count >= MOST_RETURNS) inspector.post('Debugger.removeBreakpoint', { breakpointId });
      }
      inspector.post('Debugger.resume');
    },
  );
  inspector.post('Debugger.enable');

  function stop(): void {
    switchOff();
    for (const { frame, value } of returned) {
      const functions = functionsIn(value instanceof Promise ? inspector.resultOf(value) : value);
      if (functions.length > 0 && frame.functionLocation)
        made.push({ factoryName: frame.functionName, factoryAt: frame.functionLocation, functions });
    }
  }
  return { inspector, made, scriptIds, stop };
}

/** A function, or the functions of a list that holds nothing else. */
export function functionsIn(value: unknown): object[] {
  if (typeof value === 'function') return [value];
  if (!Array.isArray(value)) return [];
  const items: unknown[] = value.flat(3);
  return items.every((item) => typeof item === 'function') ? items : [];
}

function stopAtReturns(inspector: Inspector, scriptId: string): void {
  let start: Debugger.Location | undefined = { scriptId, lineNumber: 0, columnNumber: 0 };
  while (start) {
    const { locations } = inspector.post('Debugger.getPossibleBreakpoints', {
      start,
    }) as Debugger.GetPossibleBreakpointsReturnType;
    const returns = new Map(locations.filter(({ type }) => type === 'return').map((at) => [keyOf(at), at]));
    for (const location of returns.values()) inspector.post('Debugger.setBreakpoint', { location });
    const last = locations[PAGE - 1];
    start = last && { scriptId, lineNumber: last.lineNumber, columnNumber: (last.columnNumber ?? 0) + 1 };
  }
}
