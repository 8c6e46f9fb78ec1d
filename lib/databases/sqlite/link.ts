import { messageOf, PoolError } from "../../errors.js";
import type {
  BatchProgress,
  ConnectRequest,
  Cursor,
  Dialect,
  Link,
  Outcome,
} from "../../sql/driver.js";
import { sqlError } from "../../sql/errors.js";
import { SessionState } from "../../sql/session-state.js";
import type { Statement } from "../../sql/text/statement.js";
import type { BeginOptions, ExecuteResult, ReadAs, SqlValue } from "../../sql/types.js";
import { checkValueCount } from "../../sql/values/parameters.js";
import { untilAborted } from "../../support/abort.js";
import { detach } from "../../support/detach.js";
import { ignore } from "../../support/timers.js";
import { warnOnce } from "../../support/warn.js";
import { loadDriver, rolesOf } from "../driver-support.js";
import { runInPieces } from "./batch.js";
import type { Client } from "./client.js";
import { SqliteCursor } from "./cursor.js";
import { toError } from "./errors.js";
import type { Batch, Request, Source } from "./protocol.js";
import type { Threads } from "./threads.js";
import { toBound, toOutcome } from "./values.js";

export class SqliteLink implements Link {
  /** The driver's object lives in another thread. */
  readonly raw = undefined;
  readonly state = new SessionState(() => true);
  transaction: "none" | "open" = "none";
  cacheSize = 0;
  readonly #readAs: ReadAs;
  #reject: (error: unknown) => void = ignore;
  #ended: Error | undefined;

  private constructor(
    private readonly threads: Threads,
    readonly dialect: Dialect,
    private readonly client: Client,
    request: ConnectRequest,
  ) {
    this.#readAs = request.readAs ?? {};
    client.hold(true);
    client.onDeath = (error) => {
      if (this.#ended) return;
      try {
        request.onLost(error);
      } finally {
        detach(this.#end(sqlError("CONNECTION_LOST", messageOf(error), error)));
      }
    };
  }

  static async connect(
    threads: Threads,
    dialect: Dialect,
    request: ConnectRequest,
  ): Promise<SqliteLink> {
    const { user, signal } = request;
    if ((user ?? (await request.password()) ?? rolesOf(request)[0]) !== undefined) {
      throw new PoolError("UNSUPPORTED", "SQLite has no users, passwords, proxies or roles");
    }
    signal.throwIfAborted();
    const client = await untilAborted(threads.take(request), signal);
    const link = new SqliteLink(threads, dialect, client, request);
    try {
      await loadDriver(untilAborted(link.reset(), signal), "@photostructure/sqlite@1");
      threads.opened();
      return link;
    } catch (error) {
      link.abort();
      throw error;
    }
  }

  run(statement: Statement, params: readonly SqlValue[]): Promise<Outcome> {
    return this.#start(statement, params, Infinity).then((batch) => toOutcome(batch, this.#readAs));
  }

  async runBatch(
    statement: Statement,
    rows: readonly (readonly SqlValue[])[],
    progress: BatchProgress,
  ): Promise<ExecuteResult> {
    const source = this.#toSource(statement);
    return await runInPieces(rows, progress, (piece) =>
      this.#call({ op: "runEach", rows: piece, ...source }, progress),
    );
  }

  openCursor(statement: Statement, params: readonly SqlValue[]): Cursor {
    return new SqliteCursor(
      this.#readAs,
      (count) => this.#start(statement, params, count),
      (request) => this.#call(request),
    );
  }

  async prepare(statement: Statement): Promise<void> {
    await this.#call({ op: "prepare", ...this.#toSource(statement) });
  }

  async begin({ readOnly = false }: BeginOptions): Promise<void> {
    await this.#call({ op: "begin", readOnly });
  }

  async ping(): Promise<void> {
    await this.#call({ op: "ping" });
  }

  /** There is no other host to prefer. */
  isWritable(): Promise<boolean> {
    return this.ping().then(() => true);
  }

  async reset(): Promise<void> {
    await this.#call({ op: "reset" });
  }

  cancel(): Promise<void> {
    if (!this.#ended) this.client.stop();
    return Promise.resolve();
  }

  close(): Promise<void> {
    return this.#end(sqlError("CONNECTION_LOST", "it was closed"));
  }

  abort(): void {
    detach(this.close());
  }

  hold(held: boolean): void {
    if (!this.#ended) this.client.hold(held);
  }

  #toSource({ text, kind, transient, parameterCount }: Statement): Source {
    checkValueCount(parameterCount, this.dialect);
    return { text, kind, transient, cacheSize: this.cacheSize };
  }

  #start(statement: Statement, params: readonly SqlValue[], count: number): Promise<Batch> {
    try {
      const { text, kind, transient, cacheSize } = this.#toSource(statement);
      const { values, dates } = toBound(params);
      return this.#call({ op: "run", text, kind, values, dates, count, transient, cacheSize });
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Only `run`, `runEach` and `fetch` give a batch. */
  #call(request: Request, progress?: BatchProgress): Promise<Batch> {
    return new Promise((resolve, reject) => {
      if (this.#ended) return reject(this.#ended);
      this.#reject = reject;
      this.client.send(request, ({ inTransaction, batch, completed = 0, failure, warnings }) => {
        if (progress) progress.index += completed;
        warnings?.forEach(({ message, code }) => warnOnce(message, code));
        this.transaction = inTransaction ? "open" : "none";
        if (failure) reject(toError(failure));
        else resolve(batch!);
        this.#reject = ignore;
      });
    });
  }

  /** From here on it leaves the thread alone, which may have gone to another link. */
  async #end(reason: Error): Promise<void> {
    if (this.#ended) return;
    this.#reject((this.#ended = reason));
    await this.threads.giveBack(this.client);
  }
}
