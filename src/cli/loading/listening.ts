import { Server as HttpServer } from 'node:http';
import { Server } from 'node:net';
import { notedServers } from '../../express/servers';
import { asApp } from '../../express/shapes';

type Listener = (...args: unknown[]) => void;

/** Socket.IO and the like take the app off its server, and put a listener of their own in its place. */
export function appOfServer(server: Server): unknown {
  return notedServers.get(server);
}

/**
 * A module that listens must neither clash with the running app nor serve anybody, so it gets a spare
 * loopback port. That port does not keep the process alive, which lets it fall idle.
 */
export function divertListening(onListening: (app: unknown) => void): void {
  const listen = Reflect.get(Server.prototype, 'listen') as (this: Server, ...args: unknown[]) => Server;
  const on = Reflect.get(Server.prototype, 'on') as (
    this: Server,
    event: string,
    listener: Listener,
  ) => Server;

  Server.prototype.on = Server.prototype.addListener = function (
    this: Server,
    event: string,
    listener: unknown,
  ) {
    if (event === 'request' && asApp(listener)) notedServers.set(this, listener);
    return on.call(this, event, listener as Listener);
  };
  Server.prototype.listen = function (this: Server, ...args: unknown[]): Server {
    const callbacks = args.filter((arg) => typeof arg === 'function');
    listen.call(this, { port: 0, host: '127.0.0.1', exclusive: true }, ...callbacks);
    if (!notedServers.has(this)) notedServers.set(this, undefined);
    if (this instanceof HttpServer || this.listenerCount('request') > 0) onListening(notedServers.get(this));
    return this.unref();
  };
}
