import { ServerResponse, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';

/**
 * Looks after an upgrade's socket while it is judged, since Node has taken its own listeners off. Nothing is
 * read from it, so what the client sends meanwhile is there for whoever gets it.
 */
export class HeldUpgrade {
  /** Whatever is written to it is the whole answer, after which the socket is closed. */
  readonly response: ServerResponse;

  constructor(
    req: IncomingMessage,
    private readonly socket: Socket,
  ) {
    const response = (this.response = new ServerResponse(req));
    response.shouldKeepAlive = false;
    response.assignSocket(socket);
    // Closing with unread bytes would reset the connection, and could take the answer with it.
    response.once('finish', () => socket.off('end', this.#close).resume().destroySoon());
    socket.on('error', this.#close).on('end', this.#close).on('drain', this.#drain);
  }

  /** False once the client has left, or has been answered. */
  get isWaiting(): boolean {
    return !this.socket.destroyed && !this.response.headersSent;
  }

  /** Leaves the socket as Node gave it. */
  release(): void {
    this.response.detachSocket(this.socket);
    this.socket.off('error', this.#close).off('end', this.#close).off('drain', this.#drain);
  }

  readonly #close = (): void => void this.socket.destroy();
  readonly #drain = (): void => void this.response.emit('drain');
}
