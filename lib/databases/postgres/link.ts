import type { Socket } from "node:net";
import type { PostgresSettings } from "../../config/url-settings.js";
import type {
  Activity,
  BatchProgress,
  Channels,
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
import { HARMLESS, type Statement } from "../../sql/text/statement.js";
import type { BeginOptions, ExecuteResult, ReadAs, Row, SqlValue } from "../../sql/types.js";
import { detach } from "../../support/detach.js";
import { ignore } from "../../support/timers.js";
import { untilClosed } from "../driver-support.js";
import { Baseline, roleStatement } from "./baseline.js";
import { createLogin, type Login, sendCancel } from "./client.js";
import { PostgresCursor } from "./cursor.js";
import { backslashDialect, dialect } from "./dialect.js";
import { onFirstBytes, onNotice, processIdOf, socketOf } from "./internals.js";
import { ACTIVITY, activityOf, serverOf } from "./protocol/activity.js";
import { Batch } from "./protocol/batch.js";
import { ByteCall, type ByteRequest } from "./protocol/byte-call.js";
import { Call, type Channel, type Request } from "./protocol/call.js";
import { channelsOf, toNotice } from "./protocol/notifications.js";
import { Probe } from "./protocol/probe.js";
import { saveClient, watchStreams } from "./protocol/raw.js";
import { type Exchange, syncAlone, Wire } from "./protocol/wire.js";
import { ReportedSettings } from "./reported-settings.js";
import { PostgresScriptSession, type ScriptLink } from "./script-session.js";
import { SessionChanges } from "./session-changes.js";
import { checkText } from "./statements/check-text.js";
import { askTypes, needsTypes } from "./statements/parameter-types.js";
import { placeholdersOf } from "./statements/placeholders.js";
import { Statements } from "./statements/statement-cache.js";
import { toParameters } from "./values.js";

const IS_WRITABLE = `SELECT NOT pg_catalog.pg_is_in_recovery()
  AND pg_catalog.current_setting('default_transaction_read_only') = 'off' AS writable`;

/** The reported settings that decide what a literal means, once, when a statement is prepared. */
const READS_LITERALS = /^(TimeZone|DateStyle|IntervalStyle|standard_conforming_strings)$/;

interface LinkOptions {
  pgbouncer?: boolean;
  setRole?: string | undefined;
  exactFloats?: boolean;
}

export class PostgresLink implements Link {
  dialect: Dialect = dialect;
  readonly state = new SessionState(() => !this.#probe.loginTrigger);
  readonly pipeline: Pipeline = {
    // Some poolers hang when statements overlap.
    isReady: () => this.transaction === "none" && this.#server !== undefined && !this.#probe.due,
    overlap: (work) => this.#channel.wire.gather(work),
    running: () => this.#channel.wire.running,
  };
  readonly network: Network = this;
  readonly #login: Login;
  readonly #channel: Channel;
  readonly #request: ConnectRequest;
  readonly #readAs: ReadAs;
  readonly #probe: Probe;
  readonly #changes: SessionChanges;
  readonly #pgbouncer: boolean;
  readonly #openedAt = performance.now();
  readonly #ended = new AbortController();
  readonly #settings: ReportedSettings;
  readonly baseline: Baseline;
  #loggedIn = false;
  /** Whether anyone has had the client, and so may send on it unseen. */
  #rawGiven = false;

  private constructor(login: Login, request: ConnectRequest, options: LinkOptions) {
    const { pg, client } = login;
    this.#login = login;
    this.#request = request;
    this.#readAs = request.readAs ?? {};
    this.#pgbouncer = !!options.pgbouncer;
    this.#channel = {
      pg,
      client,
      statements: new Statements(() => this.#server !== undefined),
      wire: new Wire(client, {
        lost: (error) => this.#lose(error),
        bypassed: () => this.#channel.statements.dropAll(),
      }),
    };
    this.#changes = new SessionChanges(this.#channel.wire, this.state);
    this.#probe = new Probe(this.#channel.wire, !!options.exactFloats);
    this.#settings = new ReportedSettings(client, this.state, (name, value) =>
      this.#settingChanged(name, value),
    );
    this.baseline = new Baseline(this.#command, this.#settings, options.setRole);
    onNotice(client, (it) => request.onNotice?.(toNotice(it)));
  }

  static async connect(settings: PostgresSettings, request: ConnectRequest): Promise<PostgresLink> {
    return PostgresLink.through(await createLogin(settings, request), request, {
      pgbouncer: !!settings.pgbouncer,
      setRole: roleStatement(settings, request),
      exactFloats: true,
    });
  }

  /** Logs in with a client that the caller has made, and given to `checkDriver`. */
  static async through(
    login: Login,
    request: ConnectRequest,
    options: LinkOptions = {},
  ): Promise<PostgresLink> {
    const { signal } = request;
    signal.throwIfAborted();
    const link = new PostgresLink(login, request, options);
    const abort = (): void => link.abort();
    signal.addEventListener("abort", abort);
    try {
      onFirstBytes(login.client, () => request.onContact?.());
      await (login.connect?.() ?? login.client.connect());
      link.#probe.loggedIn(processIdOf(login.client), link.#settings.get("server_version"));
      await link.baseline.establish();
      link.#ended.signal.throwIfAborted();
    } catch (error) {
      abort();
      throw signal.aborted ? signal.reason : error;
    } finally {
      signal.removeEventListener("abort", abort);
    }
    link.#loggedIn = true;
    link.state.accept();
    return link;
  }

  get raw(): unknown {
    this.#rawGiven = true;
    this.#channel.wire.sendBegin();
    return this.#login.client;
  }

  get socket(): Socket {
    return socketOf(this.#login.client);
  }

  get transaction(): "none" | "open" | "failed" {
    const { status } = this.#channel.wire;
    return status === "I" ? "none" : status === "T" ? "open" : "failed";
  }

  get cacheSize(): number {
    return this.#channel.statements.size;
  }

  set cacheSize(size: number) {
    if (!this.#pgbouncer) this.#channel.statements.size = size;
  }

  /** The server's id, where the session is known to be this link's alone. */
  get #server(): string | undefined {
    return this.#pgbouncer ? undefined : this.#probe.server;
  }

  run(statement: Statement, params: readonly SqlValue[], readAs = this.#readAs): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      const request = this.#toRequest(statement, params, readAs);
      if (!needsTypes(params, request.placeholders)) return this.#call(request, resolve, reject);
      detach(
        this.#withTypes(request).then((typed) => this.#call(typed, resolve, reject)),
        reject,
      );
    });
  }

  runBatch(
    statement: Statement,
    rows: readonly (readonly SqlValue[])[],
    progress: BatchProgress,
  ): Promise<ExecuteResult> | undefined {
    // Any other statement might end the transaction, and leave the rest to commit on their own.
    if (statement.kind === "other" && !statement.code.startsWith("CALL ")) return undefined;
    return this.#batch(statement, rows, progress);
  }

  openScript(encoding: ScriptEncoding): ScriptSession {
    const link: ScriptLink = {
      encoding: () => this.#settings.get("client_encoding"),
      command: this.#command,
      runText: (statement) => this.run(statement, []),
      runBytes: (request) => this.#runBytes(request),
    };
    return new PostgresScriptSession(link, encoding);
  }

  openCursor(statement: Statement, params: readonly SqlValue[]): Cursor {
    return new PostgresCursor(this.#channel, statement, this.#readAs, async () => {
      const request = this.#toRequest(statement, params);
      if (this.#probe.due) await this.ping();
      await this.#changes.checkAlone(request.statement);
      return needsTypes(params, request.placeholders) ? this.#withTypes(request) : request;
    });
  }

  async prepare(statement: Statement): Promise<void> {
    const request = { ...this.#toRequest(statement, []), parameters: undefined };
    if (this.#probe.due) await this.ping();
    await new Promise((resolve, reject) => this.#call(request, resolve, reject));
  }

  async begin({ isolation, readOnly }: BeginOptions): Promise<void> {
    const level = isolation ? ` ISOLATION LEVEL ${isolation}` : "";
    const text = `BEGIN${level}${readOnly ? " READ ONLY" : ""}`;
    if (this.#probe.due) await this.ping();
    // Only a BEGIN that the server has no reason to refuse is taken for done.
    const mayFail = isolation === "serializable" && this.#settings.get("in_hot_standby") !== "off";
    if (mayFail || this.#rawGiven || !this.pipeline.isReady())
      return void (await this.#command(text));
    this.#channel.statements.dropUnnamed();
    this.#channel.wire.begin(text);
  }

  ping(leaseEnded = false): Promise<void> {
    const pinging = new Promise<void>((resolve, reject) => {
      const sync = syncAlone(resolve, reject);
      this.#channel.wire.send(this.#probe.due ? this.#probe.aheadOf(sync, true) : sync);
    });
    return leaseEnded ? pinging.finally(this.dropIfStuck()) : pinging;
  }

  /** Ends the connection if a COPY or cursor on `raw` stands still. Returns what ends the watch. */
  dropIfStuck(): () => void {
    const stuck = (): void => this.#lose(new Error("a COPY or cursor on raw was left unfinished"));
    return watchStreams(this.#login, stuck);
  }

  async isWritable(): Promise<boolean> {
    return (await this.#command(IS_WRITABLE))[0]!.writable === true;
  }

  async inquire(others: readonly Link[]): Promise<Activity[]> {
    const links = others as readonly PostgresLink[];
    const processIds = links.map((link) => processIdOf(link.#login.client));
    const rows = await this.#command(ACTIVITY, [`{${processIds.join()}}`]).catch(() => []);
    return links.map((link, i) => {
      const ageMs = performance.now() - link.#openedAt;
      const server = link.#probe.due ? serverOf(rows, processIds[i]!, ageMs) : link.#server;
      return activityOf(rows, server, processIds[i]!);
    });
  }

  channels(): Channels {
    const isDirect = (): Promise<boolean> => this.ping().then(() => this.#server !== undefined);
    return channelsOf(this.#login.client, (sql) => this.#command(sql), isDirect);
  }

  saveRaw(): () => void {
    return saveClient(this.#login.client);
  }

  /** Takes note of a statement that is about to go through `raw`. That may need a round trip. */
  noteRawStatement(statement: Statement): Promise<void> | undefined {
    return this.#changes.checkAlone(this.#changes.note(statement));
  }

  async reset(): Promise<void> {
    this.#channel.statements.dropAll();
    await this.baseline.discard(this.pipeline.isReady());
    this.#probe.undone();
    await this.baseline.setUpAgain();
  }

  cancel(): Promise<void> {
    return sendCancel(this.#login, this.#ended.signal);
  }

  close(): Promise<void> {
    this.#end(new Error("the connection was closed"));
    this.#login.client.end(ignore);
    return untilClosed(this.socket);
  }

  abort(error: unknown = new Error("the socket closed")): void {
    this.#end(error);
    this.socket.destroy();
  }

  hold(held: boolean): void {
    this.socket[held ? "ref" : "unref"]();
  }

  #call(
    request: Request,
    resolve: (outcome: Outcome) => void,
    reject: (error: unknown) => void,
  ): void {
    let call: Exchange = new Call(this.#channel, request, resolve, reject);
    if (request.statement.doubtfulFunctions && request.parameters)
      call = this.#changes.checkAheadOf(request.statement, call);
    if (!this.#probe.due) return this.#channel.wire.send(call);
    // Others, such as BEGIN and VACUUM, must be the first of their transaction.
    const { kind, text } = request.statement;
    const together = kind === "read" || kind === "write" || text.startsWith("SELECT");
    this.#channel.wire.send(this.#probe.aheadOf(call, together));
  }

  async #batch(
    given: Statement,
    rows: readonly (readonly SqlValue[])[],
    progress: BatchProgress,
  ): Promise<ExecuteResult> {
    const { statement, placeholders } = this.#toRequest(given, rows[0]!);
    if (statement.doubtfulFunctions) this.state.markChanged();
    const convert = rows.some((values) => needsTypes(values, placeholders))
      ? await askTypes(this.#channel, statement, rows, this.#command)
      : toParameters;
    const request = { statement, rows, progress, convert };
    return new Promise((resolve, reject) =>
      this.#channel.wire.send(new Batch(this.#channel, request, resolve, reject)),
    );
  }

  async #runBytes(request: ByteRequest): Promise<void> {
    checkText(request.statement, this.dialect, request.data !== undefined);
    if (this.#changes.note(request.statement).doubtfulFunctions) this.state.markChanged();
    if (this.#probe.due) await this.ping();
    return new Promise((resolve, reject) =>
      this.#channel.wire.send(new ByteCall(this.#channel, request, resolve, reject)),
    );
  }

  async #withTypes(request: Request): Promise<Request> {
    const { statement, values } = request;
    const convert = await askTypes(this.#channel, statement, [values], this.#command);
    return { ...request, parameters: convert(values) };
  }

  #toRequest(given: Statement, values: readonly SqlValue[], readAs = this.#readAs): Request {
    checkText(given, this.dialect);
    const statement = this.#changes.note(given);
    const placeholders = placeholdersOf(statement);
    return { statement, placeholders, values, readAs, parameters: toParameters(values) };
  }

  /** Runs a statement of the link's own, with the usual types. Its kind keeps it out of the cache. */
  readonly #command = async (text: string, params: SqlValue[] = []): Promise<Row[]> =>
    (await this.run(HARMLESS.with({ kind: "local", text }), params, {})).rows;

  #settingChanged(name: string, value: string): void {
    if (READS_LITERALS.test(name)) this.#channel.statements.dropAll();
    if (name === "standard_conforming_strings") {
      this.dialect = value === "off" ? backslashDialect : dialect;
    }
  }

  #lose(error: unknown): void {
    if (this.#ended.signal.aborted) return;
    try {
      if (this.#loggedIn) this.#request.onLost(error);
    } finally {
      this.abort(error);
    }
  }

  #end(error: unknown): void {
    this.#ended.abort(error);
    this.#channel.wire.fail(error);
  }
}
