import type { SqlError } from "../../../errors.js";
import type { BatchProgress } from "../../../sql/driver.js";
import type { Statement } from "../../../sql/text/statement.js";
import type { ExecuteResult, SqlValue } from "../../../sql/types.js";
import { contained } from "../../../support/detach.js";
import type { Parameter } from "../values.js";
import { afterCommand, type Channel, rowsChangedBy } from "./call.js";
import type { Exchange } from "./wire.js";
import type { Writer } from "./writer.js";

/** The server works on one piece while the next is made. */
const PIECE_BYTES = 12_000;

interface BatchRequest {
  readonly statement: Statement;
  readonly rows: readonly (readonly SqlValue[])[];
  readonly progress: BatchProgress;
  /** Gives a row's values as the server takes them, or refuses the row. */
  readonly convert: (values: readonly SqlValue[]) => Parameter[];
}

/**
 * One statement for each row, all under one Sync, so that the server skips whatever follows a
 * failure. Rows are written as fast as the socket takes them, and replies are read meanwhile.
 */
export class Batch implements Exchange {
  #parsesEach = false;
  #written = 0;
  #completed = 0;
  #rowsChanged = 0;
  #synced = false;
  /** Why the row after the last one written was refused. */
  #refusal: unknown;

  constructor(
    private readonly channel: Channel,
    private readonly request: BatchRequest,
    private readonly resolve: (result: ExecuteResult) => void,
    private readonly reject: (error: unknown) => void,
  ) {}

  write(writer: Writer): void {
    const { statements } = this.channel;
    statements.closeEvicted(writer);
    this.#parsesEach = statements.repeat(this.request.statement) === undefined;
    statements.dropUnnamed();
    this.#writePiece();
  }

  completed(tag: string): void {
    this.#completed++;
    this.#rowsChanged += rowsChangedBy(tag);
  }

  failed(): void {
    this.#sync();
  }

  end(error: SqlError | undefined): void {
    const { statement, rows, progress } = this.request;
    this.#synced = true;
    progress.index = Math.min(this.#completed, rows.length - 1);
    const failure = error ?? afterCommand(this.channel, statement, "") ?? this.#refusal;
    if (failure) this.reject(failure);
    else this.resolve({ rowsChanged: this.#rowsChanged, lastRowId: null });
  }

  readonly #writePiece = (): void => {
    if (this.#synced) return;
    const { statement, rows, progress, convert } = this.request;
    const { wire } = this.channel;
    const { writer } = wire;
    try {
      for (; this.#written < rows.length && !progress.abandoned; this.#written++) {
        // A socket that takes all at once calls back before any reply or timer has had its turn.
        if (writer.length >= PIECE_BYTES)
          return writer.send(() => setImmediate(contained(this.#writePiece)));
        const parameters = convert(rows[this.#written]!);
        if (this.#written === 0 || this.#parsesEach) writer.parse(statement.text);
        writer.bind(parameters);
        writer.execute();
      }
    } catch (error) {
      this.#refusal = error;
      writer.dropUnfinished();
    }
    this.#sync();
  };

  #sync(): void {
    if (this.#synced) return;
    this.#synced = true;
    const { writer } = this.channel.wire;
    writer.sync();
    writer.send();
  }
}
