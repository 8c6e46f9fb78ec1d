import type { FieldDef } from "pg";
import type { SqlError } from "../../../errors.js";
import { contained } from "../../../support/detach.js";
import { endsConnection, toSqlError } from "../errors.js";
import { type Client, readThrough, type Replies, takeTurns } from "../internals.js";
import type { Field } from "../values.js";
import { LongMessages, type LongReader } from "./long-messages.js";
import { Writer } from "./writer.js";

/** Messages to the server up to one Sync, and the replies to them. */
export interface Exchange {
  /** The SQL that it is about. */
  readonly text?: string;
  write(writer: Writer): void;
  /** The types of the parameters, in answer to the Describe of a statement. */
  typed?(types: number[]): void;
  /** The values are bound, so from here on the statement may have run. */
  bound?(): void;
  described?(fields: FieldDef[]): void;
  row?(fields: Field[]): void;
  suspended?(): void;
  completed?(tag: string): void;
  /** The server waits for the data of a COPY. */
  copying?(): void;
  /** The server now skips everything until it gets a Sync. */
  failed?(): void;
  /** The server is ready for more, or the connection is gone. */
  end(error: SqlError | undefined): void;
}

interface WireOwner {
  lost(error: unknown): void;
  /** Something that was sent through `raw` has finished. */
  bypassed(): void;
}

/** Is answered in any state, even in a failed transaction. */
export function syncAlone(resolve: () => void, reject: (error: unknown) => void): Exchange {
  return { write: (writer) => writer.sync(), end: (error) => (error ? reject(error) : resolve()) };
}

/** Carries a BEGIN that no statement has followed. Its failure ends the connection. */
const BEGIN_ALONE: Exchange = { write: (writer) => writer.sync(), end() {} };

/**
 * Runs exchanges in order, overlapping where they arrive so. To pg it is one custom query, handed
 * in anew for each reply that is due, so it takes turns with whatever is run through `raw`. pg's
 * own pipeline mode would rule out cursors, ours and the borrower's.
 */
export class Wire implements Replies, LongReader {
  /** From the server's last ReadyForQuery. */
  status = "I";
  readonly writer: Writer;
  readonly #takeTurn: () => void;
  readonly #owner: WireOwner;
  readonly #queue: Exchange[] = [];
  #written = 0;
  #gathering = false;
  /** A BEGIN that waits for the next exchange. */
  #begin: string | undefined;
  /** Whether the replies that are due first are to a BEGIN. */
  #beginning = false;
  /** The exchange that pg is passing replies to. */
  #active: Exchange | undefined;
  #error: SqlError | undefined;
  #loss: { error: unknown } | undefined;

  constructor(client: Client, owner: WireOwner) {
    this.#owner = owner;
    this.writer = new Writer(client);
    this.#takeTurn = takeTurns(client, this);
    readThrough(client, (parse) => {
      const messages = new LongMessages(parse, this);
      return (bytes) => messages.push(bytes);
    });
    // A server that hangs up has usually just said why.
    const lost = (error: unknown): void => owner.lost(this.#error?.cause ?? error);
    client.on("error", lost).on("end", () => lost(new Error("the socket closed")));
  }

  get running(): string | undefined {
    return this.#queue[0]?.text;
  }

  send(exchange: Exchange): void {
    if (this.#loss) exchange.end(toSqlError(this.#loss.error));
    else if (this.#queue.push(exchange) === 1) this.#takeTurn();
    else if (this.#written > 0 && this.#queue[0] !== BEGIN_ALONE) this.#write();
  }

  /**
   * Counts a transaction as open from now on. Its BEGIN goes under the Sync of the next exchange, or
   * alone if this turn of the event loop brings none. Nothing else may be under way.
   */
  begin(text: string): void {
    this.status = "T";
    this.#begin = text;
    setImmediate(contained(this.sendBegin));
  }

  readonly sendBegin = (): void => {
    if (this.#begin !== undefined && this.#queue.length === 0) this.send(BEGIN_ALONE);
  };

  /** All that `work` sends at once leaves in one write. */
  gather<T>(work: () => T): T {
    this.#gathering = true;
    try {
      return work();
    } finally {
      this.#gathering = false;
      this.writer.send();
    }
  }

  /** Ends every exchange, now and later, with this error. */
  fail(error: unknown): void {
    this.#loss ??= { error };
    this.#active = undefined;
    this.#written = 0;
    for (const exchange of this.#queue.splice(0)) exchange.end(toSqlError(error));
  }

  // The rest is for the readers of replies to call.

  get reading(): boolean {
    return this.#active !== undefined;
  }

  turn(): void {
    this.#active = this.#queue[0];
    if (this.#written < this.#queue.length) this.#write();
  }

  typed(types: number[]): void {
    this.#active?.typed?.(types);
  }

  bound(): void {
    if (!this.#beginning) this.#active?.bound?.();
  }

  described(fields: FieldDef[]): void {
    this.#active?.described?.(fields);
  }

  row(fields: Field[]): void {
    try {
      this.#active?.row?.(fields);
    } catch (error) {
      this.#error ??= toSqlError(error);
    }
  }

  suspended(): void {
    if (this.#error) this.#active?.failed?.();
    else this.#active?.suspended?.();
  }

  completed(tag: string): void {
    if (this.#beginning) this.#beginning = false;
    else this.#active?.completed?.(tag);
  }

  /** The link refuses a COPY that has no data before it is sent. */
  copying(): void {
    if (this.#active?.copying) return this.#active.copying();
    this.#owner.lost(new Error("the server began a COPY with the client"));
  }

  failed(error: Error): void {
    // The caller takes the transaction to be open, so whatever it sent next would commit.
    if (this.#beginning || endsConnection(error)) return this.#owner.lost(error);
    this.#error = toSqlError(error);
    this.#active?.failed?.();
  }

  ready(status: string): void {
    const exchange = this.#active;
    const error = this.#error;
    this.status = status;
    if (exchange === undefined) {
      // Another query has taken one of our replies, and the rest would go to the wrong callers.
      if (this.#written > 0) this.#owner.lost(new Error("raw was used after its lease had ended"));
      return this.#owner.bypassed();
    }
    this.#active = this.#error = undefined;
    this.#written--;
    this.#queue.shift();
    if (this.#queue.length > 0) this.#takeTurn();
    try {
      exchange.end(error);
    } catch (thrown) {
      // This ends the connection, which fails only the exchanges that are in the queue.
      this.#queue.unshift(exchange);
      throw thrown;
    }
  }

  #write(): void {
    try {
      if (this.#begin !== undefined) this.#writeBegin(this.#begin);
      while (this.#written < this.#queue.length) this.#queue[this.#written++]!.write(this.writer);
    } catch (error) {
      // Half of an exchange is written.
      this.#owner.lost(error);
    }
    if (!this.#gathering) this.writer.send();
  }

  #writeBegin(text: string): void {
    this.#begin = undefined;
    this.#beginning = true;
    this.writer.parse(text);
    this.writer.bind([]);
    this.writer.execute();
  }
}
