import type { FieldDef } from "pg";
import type { SqlError } from "../../errors.js";
import type { Cursor, CursorColumn } from "../../sql/driver.js";
import type { Statement } from "../../sql/text/statement.js";
import type { ReadAs } from "../../sql/types.js";
import { afterCommand, type Channel, type Request } from "./protocol/call.js";
import type { Exchange } from "./protocol/wire.js";
import type { Writer } from "./protocol/writer.js";
import { type Field, type Parameter, type Parser, readField, toColumn } from "./values.js";

const MOST_ROWS = 2 ** 31 - 1;

/**
 * A portal, run a few rows at a time: the server does no work between reads. It ends only when the
 * server has answered its Sync, since that is where a write commits, and may yet fail. (pg-cursor
 * hangs on such a failure.)
 */
export class PostgresCursor implements Cursor, Exchange {
  columns: readonly CursorColumn[] = [];
  #values: Parameter[] = [];
  #parsers: Parser[] = [];
  #rows: unknown[][] = [];
  #wanted = 0;
  #tag = "";
  #state: "new" | "open" | "synced" | "ended" = "new";
  #error: SqlError | undefined;
  #wake: (() => void) | undefined;

  /** `check` gives the values, or refuses the statement, at the first read. */
  constructor(
    private readonly channel: Channel,
    private readonly statement: Statement,
    private readonly readAs: ReadAs,
    private readonly check: () => Promise<Request>,
  ) {}

  async read(count: number): Promise<{ rows: unknown[][]; done: boolean }> {
    this.#wanted = Math.min(count, MOST_ROWS);
    if (this.#state === "new") this.#values = (await this.check()).parameters!;
    await this.#step(() => {
      if (this.#state === "open") return this.#fetch();
      this.#state = "open";
      this.channel.wire.send(this);
    });
    return { rows: this.#rows.splice(0), done: this.#state === "ended" };
  }

  /** A write ran to its end at the first read. Only its rows are left. */
  async close(): Promise<void> {
    if (this.#state !== "new") await this.#step(() => this.#sync());
  }

  write(writer: Writer): void {
    this.channel.statements.closeEvicted(writer);
    this.channel.statements.dropUnnamed();
    writer.parse(this.statement.text);
    writer.bind(this.#values);
    writer.describe("P");
    this.#fetch();
  }

  described(fields: FieldDef[]): void {
    const columns = fields.map((field) => toColumn(field, this.channel.pg, this.readAs));
    this.columns = columns;
    this.#parsers = columns.map(({ parse }) => parse);
  }

  row(fields: Field[]): void {
    this.#rows.push(fields.map((field, i) => readField(field, this.#parsers[i]!)));
  }

  suspended(): void {
    this.#wake?.();
  }

  completed(tag: string): void {
    this.#tag = tag;
    this.#sync();
  }

  failed(): void {
    this.#sync();
  }

  end(error: SqlError | undefined): void {
    this.#state = "ended";
    this.#error = error ?? afterCommand(this.channel, this.statement, this.#tag);
    this.#wake?.();
  }

  async #step(start: () => void): Promise<void> {
    if (this.#state !== "ended") {
      await new Promise<void>((wake) => {
        this.#wake = wake;
        if (this.#state !== "synced") start();
      });
    }
    if (this.#error) throw this.#error;
  }

  #fetch(): void {
    const { writer } = this.channel.wire;
    writer.execute(this.#wanted);
    writer.flush();
    writer.send();
  }

  #sync(): void {
    if (this.#state !== "open") return;
    this.#state = "synced";
    const { writer } = this.channel.wire;
    // In a transaction the portal would outlive the Sync, and keep its tables in use.
    writer.close("P");
    writer.sync();
    writer.send();
  }
}
