import { EventEmitter } from "node:events";
import { call, type Client } from "../client.js";
import { type Command, type Packet, queueInPipeline, writeRequests } from "../internals.js";

const COM_PING = 0x0e;
export const COM_SET_OPTION = 0x1b;
export const MULTI_STATEMENTS = 0x10000;

/**
 * Gets the status flags, in one round trip and with no statement, which would replace the
 * borrower's warnings and FOUND_ROWS(). mysql2's own ping drops the flags.
 */
export function readStatus(client: Client): Promise<number> {
  return call((done) => client.addCommand(new ReadStatus(done)));
}

/** Gets the flags in the same round trip as the statements in mysql2's pipeline. */
export function queueNoOp(client: Client): Promise<void> {
  return call((done) => queueInPipeline(client, "DO 0", done));
}

/**
 * A ping's reply has the flags, but leaves ROW_COUNT() at 0. Setting an option to the value that it
 * has then makes that -1 again, as it is after a query or an error.
 */
class ReadStatus extends EventEmitter implements Command {
  #status: number | undefined;

  constructor(readonly onResult: (error: Error | null, status?: number) => void) {
    super();
  }

  execute(reply: Packet | undefined, client: Client): boolean {
    const { clientFlags, compress } = client.config;
    const setOption = packet(COM_SET_OPTION, clientFlags & MULTI_STATEMENTS ? 0 : 1, 0);
    if (!reply) {
      // With compression, a server loses a request that arrives before it has answered the last.
      writeRequests(client, Buffer.from([...packet(COM_PING), ...(compress ? [] : setOption)]));
    } else if (this.#status !== undefined) {
      this.onResult(null, this.#status);
      return true;
    } else if (reply.isError()) {
      throw reply.asError(client.clientEncoding);
    } else {
      this.#status = reply.okStatusFlags() ?? client.serverStatus;
      client.serverStatus = this.#status;
      if (compress) writeRequests(client, Buffer.from(setOption));
      else client.sequenceId = 1;
    }
    return false;
  }
}

export function packet(...payload: number[]): number[] {
  return [payload.length, 0, 0, 0, ...payload];
}
