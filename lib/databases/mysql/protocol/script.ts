import { EventEmitter } from "node:events";
import type { ExecuteResult } from "../../../sql/types.js";
import { toInteger } from "../../../sql/values/parameters.js";
import { call, type Client } from "../client.js";
import { type Command, type Packet, writeRequests } from "../internals.js";
import { COM_SET_OPTION, MULTI_STATEMENTS, packet } from "./status.js";
import { MORE_RESULTS } from "./status-flags.js";

const COM_QUERY = 0x03;

/**
 * Runs statements that give no rows, in one round trip. The server stops at the first that fails,
 * and may stop early when it is told to kill one. `sql` is sent as UTF-8, and must be under 16 MB.
 */
export function runScript(
  client: Client,
  sql: string,
  onEach: (result: ExecuteResult) => void,
): Promise<void> {
  return call((done) => client.addCommand(new Script(sql, onEach, done)));
}

/** Allows several statements in a request for just this one. */
class Script extends EventEmitter implements Command {
  #awaited: "allowed" | "results" | "restored" = "allowed";
  #error: Error | null = null;

  constructor(
    private readonly sql: string,
    private readonly onEach: (result: ExecuteResult) => void,
    readonly onResult: (error: Error | null) => void,
  ) {
    super();
  }

  execute(reply: Packet | undefined, client: Client): boolean {
    if (!reply) {
      this.#start(client);
    } else if (this.#awaited === "results" && !reply.isEOF()) {
      if (reply.isError()) this.#error = reply.asError(client.clientEncoding);
      else if (this.#read(reply, client) & MORE_RESULTS) return false;
      this.#awaited = "restored";
    } else if (reply.isError()) {
      throw this.#error ?? reply.asError(client.clientEncoding);
    } else if (this.#awaited === "allowed") {
      this.#awaited = "results";
    } else {
      this.onResult(this.#error);
      return true;
    }
    client.sequenceId = 1;
    return false;
  }

  #start(client: Client): void {
    const text = Buffer.from(this.sql);
    const head = Buffer.from([0, 0, 0, 0, COM_QUERY]);
    head.writeUIntLE(1 + text.length, 0, 3);
    const allow = packet(COM_SET_OPTION, 0, 0);
    const restore = packet(COM_SET_OPTION, client.config.clientFlags & MULTI_STATEMENTS ? 0 : 1, 0);
    writeRequests(client, Buffer.concat([Buffer.from(allow), head, text, Buffer.from(restore)]));
  }

  /** Returns the status flags. */
  #read(reply: Packet, client: Client): number {
    reply.skip(1);
    const rowsChanged = Number(reply.readLengthCodedNumber());
    const key = reply.readLengthCodedNumber();
    const status = (client.serverStatus = reply.readInt16());
    this.onEach({ rowsChanged, lastRowId: key ? toInteger(BigInt(key)) : null });
    return status;
  }
}
