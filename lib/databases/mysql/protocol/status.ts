import { EventEmitter } from "node:events";
import type { QueryError } from "mysql2";
import { call, type Client } from "../client.js";

// The server's status flags.
export const IN_TRANSACTION = 0x1;
export const AUTOCOMMIT = 0x2;
export const MORE_RESULTS = 0x8;
export const NO_BACKSLASH_ESCAPES = 0x200;
export const STATE_CHANGED = 0x4000;

const COM_PING = 0x0e;
export const COM_SET_OPTION = 0x1b;
export const MULTI_STATEMENTS = 0x10000;

/** The members of mysql2's connection and packets that its own commands use. */
export interface Wire {
  readonly config: { clientFlags: number; compress: boolean };
  serverStatus: number;
  sequenceId: number;
  clientEncoding: string;
  _resetSequenceId(): void;
  write(bytes: Buffer): void;
}

export interface Packet {
  isError(): boolean;
  asError(encoding: string): QueryError;
  okStatusFlags(): number | undefined;
}

/**
 * Gets the status flags, in one round trip and with no statement, which would replace the
 * borrower's warnings and FOUND_ROWS(). mysql2's own ping drops the flags.
 */
export function readStatus(client: Client): Promise<number> {
  const queue = client as unknown as { addCommand(command: ReadStatus): void };
  return call((done) => queue.addCommand(new ReadStatus(done)));
}

/** Gets the flags in the same round trip as the statements in mysql2's pipeline. */
export function queueNoOp(client: Client): Promise<void> {
  const queue = client as unknown as {
    constructor: { createQuery(sql: string, values: [], done: unknown, config: object): object };
    addCommand(command: object): void;
  };
  return call((done) => {
    const command = queue.constructor.createQuery("DO 0", [], done, client.config);
    // By itself, mysql2 would send it only when all the rest have their answers.
    queue.addCommand(Object.assign(command, { _pipelinable: true }));
  });
}

/**
 * A ping's reply has the flags, but leaves ROW_COUNT() at 0. Setting an option to the value that it
 * has then makes that -1 again, as it is after a query or an error.
 */
class ReadStatus extends EventEmitter {
  #status: number | undefined;

  constructor(readonly onResult: (error: Error | null, status?: number) => void) {
    super();
  }

  /** Called to start, and then with each reply. Returns whether the command is done. */
  execute(reply: Packet | undefined, wire: Wire): boolean {
    const { clientFlags, compress } = wire.config;
    const setOption = packet(COM_SET_OPTION, clientFlags & MULTI_STATEMENTS ? 0 : 1, 0);
    if (!reply) {
      // With compression, a server loses a request that arrives before it has answered the last.
      send(wire, compress ? packet(COM_PING) : [...packet(COM_PING), ...setOption]);
    } else if (this.#status !== undefined) {
      this.onResult(null, this.#status);
      return true;
    } else if (reply.isError()) {
      throw reply.asError(wire.clientEncoding);
    } else {
      this.#status = reply.okStatusFlags() ?? wire.serverStatus;
      wire.serverStatus = this.#status;
      if (compress) send(wire, setOption);
      else wire.sequenceId = 1;
    }
    return false;
  }
}

export function packet(...payload: number[]): number[] {
  return [payload.length, 0, 0, 0, ...payload];
}

export function send(wire: Wire, bytes: number[] | Buffer): void {
  wire._resetSequenceId();
  wire.sequenceId = 1;
  wire.write(Array.isArray(bytes) ? Buffer.from(bytes) : bytes);
}
