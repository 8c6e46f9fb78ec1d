import type { Socket } from "node:net";
import { messageOf } from "../errors.js";
import { contained } from "../support/detach.js";

/**
 * Nobody awaits a socket's events, so a throw in one would end the process: from the driver's
 * parser, a user's listener or our own code. It leaves a reply half read, so `fail` must end the
 * connection. Once the socket is gone, a throw is only a warning.
 */
export function guardSocket(socket: Socket, fail: (error: Error) => void): void {
  const emit = socket.emit.bind(socket) as (...args: unknown[]) => boolean;
  const onThrow = contained((cause: unknown) => {
    if (socket.destroyed) throw cause;
    fail(new Error(`handling the server's reply failed: ${messageOf(cause)}`, { cause }));
  });
  socket.emit = (...args: unknown[]): boolean => {
    try {
      return emit(...args);
    } catch (error) {
      onThrow(error);
      return true;
    }
  };
}
