import type { FieldPacket, Query, QueryError } from "mysql2";
import type { Cursor, CursorColumn } from "../../sql/driver.js";
import { CANCEL_AGAIN_MS } from "../../sql/session/interrupt.js";
import type { ReadAs } from "../../sql/types.js";
import { detach } from "../../support/detach.js";
import { within } from "../../support/timers.js";
import type { Client } from "./client.js";
import { correctRows, FOR_CURSOR, toColumn } from "./values.js";

/** A result that ends this soon is cheaper to read to its end than to cancel. */
const DRAIN_MS = 20;
const INTERRUPTED = 1317;

interface CursorOwner {
  readonly client: Client;
  readonly readAs: ReadAs;
  /** Whether the statement may be stopped before its end. */
  readonly stoppable: boolean;
  /** Sends the statement with no callback, so that it emits its rows. */
  start(listen: (command: Query) => void, asLiterals: boolean): Promise<void>;
  /** Whether the statement has not run, and would with its values as literals. */
  wantsLiterals(error: QueryError): boolean;
  /** Notes how the statement ended, and gives the error to throw, if any. */
  ended(error: QueryError | undefined): Promise<Error | undefined>;
  cancel(): Promise<void>;
}

/** The protocol sends a whole result unasked, so this holds the server back by not reading. */
export class MySqlCursor implements Cursor {
  columns: readonly CursorColumn[] = [];
  #fields: FieldPacket[] | undefined;
  #rows: unknown[][] = [];
  #wanted = 0;
  #discarding = false;
  #streaming: Promise<Error | undefined> | undefined;
  #end: { error: Error | undefined } | undefined;
  #wake: (() => void) | undefined;
  #interrupt: ((error: unknown) => void) | undefined;

  constructor(private readonly owner: CursorOwner) {}

  async read(count: number): Promise<{ rows: unknown[][]; done: boolean }> {
    this.#wanted = count;
    if (!this.#end && this.#rows.length < count) {
      await new Promise<void>((wake) => {
        this.#wake = wake;
        if (this.#streaming) this.owner.client.resume();
        else this.#streaming = this.#stream();
      });
    }
    if (this.#end?.error) throw this.#end.error;
    const rows = this.#rows;
    this.#rows = [];
    correctRows(rows, this.#fields ?? [], FOR_CURSOR);
    return { rows, done: this.#end !== undefined };
  }

  async close(): Promise<void> {
    const streaming = this.#streaming;
    if (streaming === undefined) return;
    const { client, stoppable } = this.owner;
    this.#discarding = true;
    client.resume();
    let cancelled = false;
    while (stoppable && !(await within(cancelled ? CANCEL_AGAIN_MS : DRAIN_MS, streaming))) {
      cancelled = true;
      await this.owner.cancel();
    }
    const error = await streaming;
    if (error && !(cancelled && (error as QueryError).errno === INTERRUPTED)) throw error;
  }

  /** The connection is gone. A statement without a callback is not told. */
  lost(error: unknown): void {
    this.#interrupt?.(error);
  }

  async #stream(): Promise<Error | undefined> {
    let failure: QueryError | undefined;
    try {
      await this.#run(false).catch((error: QueryError) =>
        !this.#fields && this.owner.wantsLiterals(error) ? this.#run(true) : Promise.reject(error),
      );
    } catch (error) {
      failure = error as QueryError;
    }
    this.#end = { error: await this.owner.ended(failure) };
    this.#wake?.();
    return this.#end.error;
  }

  #run(asLiterals: boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#interrupt = reject;
      detach(
        this.owner.start((sent) => this.#listen(sent, resolve, reject), asLiterals),
        reject,
      );
    });
  }

  #listen(command: Query, resolve: () => void, reject: (error: unknown) => void): void {
    command.on("error", reject).on("end", resolve);
    command.on("fields", (fields: FieldPacket[] | undefined) => {
      // A procedure may give several results. As with `query`, the first is the one.
      if (this.#fields) this.#discarding = true;
      else
        this.columns = (this.#fields = fields ?? []).map((it) => toColumn(it, this.owner.readAs));
    });
    command.on("result", (row: unknown) => {
      if (this.#discarding || !Array.isArray(row)) return;
      if (this.#rows.push(row) < this.#wanted) return;
      this.owner.client.pause();
      this.#wake?.();
    });
  }
}
