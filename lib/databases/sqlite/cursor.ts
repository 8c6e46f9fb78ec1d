import type { Cursor, CursorColumn } from "../../sql/driver.js";
import type { ReadAs } from "../../sql/types.js";
import type { Batch, Request } from "./protocol.js";
import { toColumns, toCursorRows } from "./values.js";

/** The worker steps the statement only as far as it is asked to. */
export class SqliteCursor implements Cursor {
  columns: readonly CursorColumn[] = [];
  #started = false;

  constructor(
    private readonly readAs: ReadAs,
    private readonly start: (count: number) => Promise<Batch>,
    private readonly call: (request: Request) => Promise<Batch>,
  ) {}

  async read(count: number): Promise<{ rows: unknown[][]; done: boolean }> {
    const first = !this.#started;
    this.#started = true;
    const batch = await (first ? this.start(count) : this.call({ op: "fetch", count }));
    if (first) this.columns = toColumns(batch, this.readAs);
    return { rows: toCursorRows(batch, this.readAs), done: batch.done };
  }

  async close(): Promise<void> {
    if (this.#started) await this.call({ op: "finish" });
  }
}
