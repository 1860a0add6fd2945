import { once } from 'node:events';
import { Server } from 'node:net';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { asApp } from '../express/shapes';
import { AuthError, toError } from '../support/errors';
import { UsageError } from './read-json';

const EXPORT_NAMES = ['default', 'app', 'createApp', 'buildApp', 'makeApp'];
const DEEPEST_EXPORT = 5;
const LONGEST_START_MS = 3000;

/** A module that listens must neither clash with the running app nor serve anybody, so it gets a spare loopback port. */
function divertListening(onListen: () => void): void {
  const listen = Reflect.get(Server.prototype, 'listen') as (this: Server, ...args: unknown[]) => Server;
  Server.prototype.listen = function (this: Server, ...args: unknown[]): Server {
    onListen();
    return listen.call(this, 0, '127.0.0.1', ...args.filter((arg) => typeof arg === 'function'));
  };
}

async function appIn(exported: unknown, depth: number): Promise<unknown> {
  const value: unknown = await exported;
  if (asApp(value)) return value;
  if (!value || depth > DEEPEST_EXPORT) return undefined;
  if (value instanceof Server) return value.listeners('request').find((listener) => asApp(listener));
  if (typeof value === 'function') return appIn((value as () => unknown)(), depth + 1);
  for (const name of EXPORT_NAMES) {
    const app = await appIn((value as Record<string, unknown>)[name], depth + 1);
    if (app) return app;
  }
  return undefined;
}

/** The app that a CommonJS or ES module exports: itself, as a promise, or from a factory. */
export async function loadApp(file: string): Promise<unknown> {
  let path: string;
  try {
    path = require.resolve(resolve(file));
  } catch {
    throw new UsageError(`The module ${file} does not exist.`);
  }
  const started = new Promise<void>((resolve) => {
    divertListening(resolve);
  });
  let app: unknown;
  try {
    app = await appIn(import(pathToFileURL(path).href), 0);
  } catch (thrown) {
    const error = toError(thrown);
    if (error instanceof AuthError && error.problems) throw error;
    throw new UsageError(`The module ${file} failed to load: ${error.stack ?? error.message}`);
  }
  if (app) {
    // Routes may still be added, once a database has connected. The module is done when it listens or falls idle.
    await Promise.race([
      started,
      once(process, 'beforeExit'),
      sleep(LONGEST_START_MS, undefined, { ref: false }),
    ]);
    return app;
  }
  throw new UsageError(
    `The module ${file} exports no Express app. Export the app, a promise of it or a function that makes it, as the default or as \`app\` or \`createApp\`.`,
  );
}
