// An app does not know its servers. The audit command notes them as it loads the app.
import type { Server } from 'node:net';

/** Each with the app that it was given, unless it calls one from a closure, or has none. */
export const notedServers = new Map<Server, unknown>();
