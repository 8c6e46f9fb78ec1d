import type { Socket } from "node:net";
import type { Query, QueryError } from "mysql2";
import type { MySqlSettings } from "../../config/url-settings.js";
import type { SqlError } from "../../errors.js";
import type {
  Activity,
  BatchProgress,
  ConnectRequest,
  Cursor,
  Dialect,
  Link,
  Network,
  Outcome,
  Pipeline,
  ScriptEncoding,
  ScriptSession,
} from "../../sql/driver.js";
import { SessionState } from "../../sql/session-state.js";
import type { Statement } from "../../sql/text/statement.js";
import type { BeginOptions, ExecuteResult, Row, SqlValue } from "../../sql/types.js";
import { contained, detach } from "../../support/detach.js";
import { ignore } from "../../support/timers.js";
import { rolesOf, untilClosed } from "../driver-support.js";
import { guardSocket } from "../socket-guard.js";
import { Baseline } from "./baseline.js";
import { Batch, type BatchLink, fitsScript } from "./batch.js";
import { placeholdersOf } from "./binding/placeholders.js";
import { killQuery } from "./cancel.js";
import { ClientCollation } from "./client-collation.js";
import {
  call,
  type Client,
  command,
  loadMysql2,
  type Open,
  openClient,
  type Reply,
  saveClient,
  select,
} from "./client.js";
import { MySqlCursor } from "./cursor.js";
import { NOT_READY } from "./errors.js";
import { knowsCharset, type Mysql2 } from "./internals.js";
import { decodeOutText } from "./out-parameters.js";
import { forgetEarlierTypes } from "./protocol/driver-statements.js";
import { Executions } from "./protocol/execute.js";
import { together } from "./protocol/together.js";
import { MySqlScriptSession, type ScriptLink } from "./script-session.js";
import { type OnSent, Sender, wantsLiterals } from "./sender.js";
import type { Server } from "./server.js";
import { SessionStatus } from "./session-status.js";
import { correctKeySign } from "./signed-key.js";
import { StatementCache } from "./statement-cache.js";
import { readTimestamps } from "./timestamps.js";
import { FOR_CURSOR, forQuery, type Reading, toOutcome } from "./values.js";

const READ_ONLY = "SELECT @@read_only AS a, @@innodb_read_only AS b";

export class MySqlLink implements Link {
  readonly state = new SessionState(() => this.#baseline?.restorable ?? false);
  readonly pipeline: Pipeline = {
    isReady: () => !!this.#baseline?.overlaps && this.#status.autocommits,
    overlap: (work) => this.#overlap(work),
    running: () => this.#sender.running,
  };
  readonly network: Network = this;
  readonly #status: SessionStatus;
  readonly #executions: Executions;
  readonly #server: Server;
  /** Absent behind a proxy or on a compatible server, which get only what every client sends. */
  readonly #baseline: Baseline | undefined;
  readonly #open: Open;
  readonly #request: ConnectRequest;
  readonly #reading: Reading;
  readonly #statements: StatementCache;
  readonly #sender: Sender;
  readonly #ended = new AbortController();
  readonly #collation = new ClientCollation(async (sql) => {
    const [row = {}] = await this.#guard(select<Row>(this.client, sql));
    return Object.values(row)[0];
  });
  #cursor: MySqlCursor | undefined;

  private constructor(
    mysql: Mysql2,
    private readonly client: Client,
    { server, baseline }: { server: Server; baseline?: Baseline },
    open: Open,
    request: ConnectRequest,
  ) {
    this.#executions = new Executions(mysql, client, server.packetLimit);
    this.#server = server;
    this.#baseline = baseline;
    this.#open = open;
    this.#request = request;
    this.#reading = forQuery(client.config, request.readAs ?? {});
    this.#statements = new StatementCache(client, server, this.#ended.signal);
    this.#status = new SessionStatus(client, server, this.state, !!baseline, (error) =>
      this.#lose(error),
    );
    this.#sender = new Sender(
      client,
      server,
      this.#executions,
      this.#statements,
      !!baseline?.overlaps,
    );
    if (server.fixesTypes) forgetEarlierTypes(client);
    guardSocket(client.stream, (error) => this.#lose(error));
    client.on("error", (error) => this.#lose(error));
    client.stream.on("close", () => this.#lose(new Error("the socket closed")));
  }

  static async connect(settings: MySqlSettings, request: ConnectRequest): Promise<MySqlLink> {
    const open: Open = (signal, overrides, onContact) =>
      openClient({ ...settings, ...overrides }, request, signal, onContact);
    const needed = ["time_zone = '+00:00'"];
    const link = await MySqlLink.through(open, request, [], needed, settings.database);
    link.#collation.isConfigured = !!(request.driverOptions.charset ?? settings.charset);
    return link;
  }

  /**
   * Connects with a login of the caller's. The lists hold assignments, as SET takes them: what that
   * login sets and a reset would lose, and what every session needs besides.
   */
  static async through(
    open: Open,
    request: ConnectRequest,
    ofLogin: string[],
    needed: string[] = [],
    database?: string,
  ): Promise<MySqlLink> {
    const roles = rolesOf(request);
    const overrides = database && roles.length > 0 ? { database: undefined } : {};
    const client = await open(request.signal, overrides, () => request.onContact?.());
    try {
      const found = await Baseline.establish(client, { roles, database, ofLogin, needed });
      return new MySqlLink(await loadMysql2(), client, found, open, request);
    } catch (error) {
      client.stream.destroy();
      throw error;
    }
  }

  get socket(): Socket {
    return this.client.stream;
  }

  get isMariaDb(): boolean {
    return this.#server.isMariaDb;
  }

  get cacheSize(): number {
    return this.#statements.size;
  }

  set cacheSize(size: number) {
    this.#statements.size = size;
  }

  get raw(): unknown {
    this.#sender.exposed = true;
    return this.client;
  }

  get dialect(): Dialect {
    return this.#status.dialect;
  }

  get transaction(): "none" | "open" {
    return this.#status.inTransaction ? "open" : "none";
  }

  saveRaw(): () => void {
    return saveClient(this.client);
  }

  async inquire(others: readonly Link[]): Promise<Activity[]> {
    // The server cannot get its answer out to a client that has chosen not to read, either.
    const paused = (): boolean[] => others.map(({ network }) => network!.socket.isPaused());
    const before = paused();
    const servers = others.map((other) => (other as MySqlLink).#server);
    const found = await this.#guard(this.#server.inquire(this.client, servers)).catch(ignore);
    return paused().map((now, i) => (now || before[i] ? undefined : found?.[i]) ?? "unknown");
  }

  run(statement: Statement, values: readonly SqlValue[], asLiterals = false): Promise<Outcome> {
    if (statement.changesState) {
      this.#sender.dropStale(statement);
      this.#collation.note(statement);
    }
    return new Promise((resolve, reject) => {
      const reading = this.#reading;
      const reply: Reply = (error, result, fields) => {
        if (error && !asLiterals && wantsLiterals(statement, error))
          return resolve(this.run(statement, values, true));
        if (error) return detach(this.#status.failed(error, statement).then(reject), reject);
        let outcome: Outcome;
        try {
          outcome = toOutcome(statement.kind, reading, result, fields);
        } catch (unreadable) {
          return reply(unreadable as QueryError);
        }
        const correcting =
          statement.kind === "other"
            ? decodeOutText(this.client, result, fields)
            : outcome.lastRowId && correctKeySign(this.client, outcome, statement.text, [values]);
        const pending = correcting ? this.#guard(correcting) : this.#status.succeeded(statement);
        resolve(pending?.then(() => outcome) ?? outcome);
      };
      detach(
        this.#sender.send({ statement, values, reading, onSent: this.#watch, reply, asLiterals }),
        reply,
      );
    });
  }

  runBatch(
    statement: Statement,
    rows: readonly (readonly SqlValue[])[],
    progress: BatchProgress,
  ): Promise<ExecuteResult> | undefined {
    const canScript = this.#baseline?.overlaps && this.#executions.writesRequest(statement);
    const placeholders = placeholdersOf(statement);
    if (!canScript || rows.length < 2 || !fitsScript(statement, placeholders)) return undefined;
    const link: BatchLink = {
      client: this.client,
      server: this.#server,
      run: (values) => this.run(statement, values),
      failed: (error) => this.#status.failed(error, statement),
    };
    return new Batch(link, statement, placeholders, rows, progress).run();
  }

  openScript(encoding: ScriptEncoding): ScriptSession {
    const link: ScriptLink = {
      collation: this.#collation,
      encoding: async () => {
        if (!knowsCharset(this.client)) await this.ping();
        return this.#executions.encoding;
      },
      runText: (statement) => this.run(statement, []),
      runBytes: (statement, bytes) =>
        this.runRaw(statement, (onSent) =>
          call((done) => onSent(this.#executions.queryBytes(bytes, done))),
        ),
    };
    return new MySqlScriptSession(link, encoding);
  }

  /** Asked for at the login, mysql2's pipelining would rule out LOAD DATA LOCAL, and reach `raw`. */
  async #overlap<T>(work: () => Promise<T>): Promise<T> {
    const { config, stream } = this.client;
    const depth = config.pipelining;
    config.pipelining = Number.MAX_SAFE_INTEGER;
    stream.cork();
    try {
      const working = this.#status.afterGroup(work());
      // After mysql2's own tick, in which it writes all but the first.
      process.nextTick(contained(() => stream.uncork()));
      return await working;
    } finally {
      config.pipelining = depth;
    }
  }

  /** Does for a call made on the client itself what `run` does: notes its status or failure. */
  async runRaw<T>(statement: Statement, work: (onSent: OnSent) => Promise<T>): Promise<T> {
    this.#sender.dropStale(statement);
    try {
      const result = await work((sent) => {
        this.#status.sent++;
        if (this.client.config.pipelining) this.#sender.texts.set(sent, statement.text);
      });
      await this.#status.succeeded(statement);
      return result;
    } catch (error) {
      throw await this.#status.failed(error as QueryError, statement);
    }
  }

  /** Makes a setting that has run part of what a reset returns to. */
  keep(sql: string): void {
    this.#baseline?.keep(sql);
  }

  openCursor(statement: Statement, values: readonly SqlValue[]): Cursor {
    this.#sender.dropStale(statement);
    return (this.#cursor = new MySqlCursor({
      client: this.client,
      readAs: this.#request.readAs ?? {},
      stoppable: statement.kind === "read" && this.#server.sessionId !== undefined,
      start: async (onSent, asLiterals) =>
        this.#sender.send({ statement, values, reading: FOR_CURSOR, onSent, asLiterals }),
      wantsLiterals: (error) => wantsLiterals(statement, error),
      ended: async (error) => {
        this.#cursor = undefined;
        if (error) return this.#status.failed(error, statement);
        await this.#status.succeeded(statement);
      },
      cancel: () => this.cancel().catch((error) => this.#lose(error)),
    }));
  }

  async prepare({ text, parameterCount }: Statement): Promise<void> {
    if (parameterCount === 0 || this.#statements.get(text)) return;
    this.#executions.checkText(text);
    await this.#guard(this.#statements.prepare(text, text, ignore));
  }

  async begin({ isolation, readOnly }: BeginOptions): Promise<void> {
    const start = (): Promise<void> =>
      this.#command(readOnly ? "START TRANSACTION READ ONLY" : "START TRANSACTION");
    if (!isolation) return start();
    const set = (): Promise<void> => this.#command(`SET TRANSACTION ISOLATION LEVEL ${isolation}`);
    if (!this.#baseline?.overlaps) return set().then(start);
    const steps = await together(this.client, () => Promise.allSettled([set(), start()]));
    const failure = steps.find((step) => step.status === "rejected");
    if (!failure) return;
    // It has begun at another level.
    if (steps[1].status === "fulfilled") await this.#command("ROLLBACK");
    throw failure.reason;
  }

  ping(): Promise<void> {
    return this.#guard(this.#status.read());
  }

  async isWritable(): Promise<boolean> {
    const ask = (): Promise<[void, Row[]]> =>
      Promise.all([this.checkReady(), this.#command<Row[]>(READ_ONLY)]);
    const [, [row]] = await (this.#baseline?.overlaps ? together(this.client, ask) : ask());
    // Newer MariaDB answers with a word.
    return Object.values(row!).every((flag) => flag === 0 || flag === "OFF");
  }

  /** A Galera node that is not ready still answers a ping, and a SELECT with no table. */
  checkReady(): Promise<void> {
    return this.#command<void>("DO 0").catch((error: SqlError) => {
      if (error.errno === NOT_READY) throw error;
    });
  }

  async reset(): Promise<void> {
    this.#statements.forget();
    this.#collation.reset();
    await this.#guard(this.#baseline!.restore());
  }

  async cancel(): Promise<void> {
    const server = this.#server;
    await killQuery(server, this.#open, this.#ended.signal);
    // An older MySQL may keep a KILL that came late for the next statement, so that is one of ours.
    if (!server.isMariaDb && !server.fixesTypes) detach(command(this.client, "DO 0"), ignore);
  }

  close(): Promise<void> {
    this.#ended.abort();
    this.client.end(ignore);
    return untilClosed(this.client.stream);
  }

  abort(): void {
    this.#ended.abort();
    this.client.stream.destroy();
    this.#cursor?.lost(Object.assign(new Error("the socket closed"), { fatal: true }));
  }

  hold(held: boolean): void {
    this.client.stream[held ? "ref" : "unref"]();
  }

  readonly #watch = (sent: Query): void => {
    this.#status.sent++;
    if (this.#reading.utcDates) sent.on("fields", readTimestamps);
  };

  #command<T>(sql: string): Promise<T> {
    return this.#guard(command(this.client, sql) as Promise<T>);
  }

  #guard<T>(work: Promise<T>): Promise<T> {
    return work.catch(async (error: QueryError) =>
      Promise.reject(await this.#status.failed(error)),
    );
  }

  #lose(error: unknown): void {
    if (this.#ended.signal.aborted) return;
    this.#request.onLost(error);
    this.abort();
  }
}
