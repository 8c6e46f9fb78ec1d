import type { Socket } from "node:net";
import type { DatabaseType } from "../config/database-type.js";
import type { SqlError } from "../errors.js";
import type { Notice } from "../pool/events.js";
import type { Credentials } from "../pool/grab-options.js";
import type { SessionState } from "./session-state.js";
import type { TextRules } from "./text/rules.js";
import type { Statement } from "./text/statement.js";
import type {
  BeginOptions,
  Column,
  ExecuteResult,
  IsolationLevel,
  ReadAs,
  Row,
  Session,
  SqlValue,
} from "./types.js";

// What each database supplies. Ordering, time limits, savepoints, retries and clean-up are built on
// this once, for all of them.

/** What can be known of a database without asking it. */
export interface Dialect {
  readonly text: TextRules;
  readonly values: ValueRules;
  readonly transactions: TransactionRules;
  readonly errors: ErrorRules;
}

/** How values and names go into a statement. */
export interface ValueRules {
  /** The most that one statement may have. */
  readonly most: number;
  /** Whether an array can be bound: any, or one of numbers, which the link refuses where no vector goes. */
  readonly arrays?: "any" | "vectors";
  /** What goes in the brackets of `IN ()` for an empty list, where arrays cannot be bound. */
  readonly noRows?: string;
  /** Where a function that builds JSON takes text for a string: what makes a `?` JSON there. */
  readonly jsonArgument?: string;
  /** Makes any text a name. */
  quoteName(name: string): string;
}

interface TransactionRules {
  readonly isolationLevels: readonly IsolationLevel[];
  readonly releasesSavepoints: boolean;
  /** The level at which a transaction runs a query as it would run alone, if not the session's own. */
  readonly loneReadIsolation?: IsolationLevel;
}

/** What a server's errors mean for the pool. */
interface ErrorRules {
  /** A deadlock or serialization failure: the whole transaction may succeed if run again. */
  isRetryable(error: SqlError): boolean;
  /** The server refused a write because it, or the transaction, is read-only. */
  isReadOnly(error: SqlError): boolean;
  /** The server takes logins but no work, as a node that is cut off from its cluster does. */
  isNotReady?(error: SqlError): boolean;
}

export interface Host {
  readonly host: string;
  readonly port: number;
}

export interface ConnectRequest extends Omit<Credentials, "password"> {
  /** One of the URL's hosts, if it has any. */
  readonly host: Host | undefined;
  /** Asked for each login, since a token may have expired by the time of a cancel. */
  password(): Promise<string | undefined>;
  /** On abort, `connect` drops whatever it has opened and rejects. */
  readonly signal: AbortSignal;
  readonly driverOptions: Readonly<Record<string, unknown>>;
  /** For the rows of `run` and of cursors, and not for the link's own statements. */
  readonly readAs?: ReadAs;
  /** To be called when the connection dies, before any call in flight rejects. */
  onLost(error: unknown): void;
  /** To be called when the first bytes arrive, which shows that the host is there. */
  onContact?(): void;
  onNotice?(notice: Notice): void;
}

/** How a stand-in's calls on the pool differ from a `SqlPool`'s. */
export interface PoolCallStyle {
  /** The method that holds a connection, as advice names it. */
  readonly holder: string;
  /** What fails, where a `SqlPool` only warns: `BEGIN`, or also a call that leaves a transaction open. */
  readonly refuses: "nothing" | "BEGIN" | "any transaction";
}

export interface Driver {
  readonly type: DatabaseType;
  readonly dialect: Dialect;
  readonly poolCalls?: PoolCallStyle;
  /** From the URL. */
  readonly defaults: {
    fetchSize?: number;
    target?: "primary" | "any";
    connectTimeoutMs?: number;
    pgbouncer?: boolean;
    unixSocket?: string;
  };
  /** Loads the driver's package, on first use, and logs in. Rejects with the driver's own error. */
  connect(request: ConnectRequest): Promise<Link>;
  /** What the URL asks of a session that is new or has been reset. It runs before the user's `setup`. */
  setup?(session: Session): Promise<void>;
  /** Whether retrying cannot cure this error from `connect`. */
  isPermanent(error: unknown): boolean;
  /** What would cure this error from `connect`, in a sentence or two, if the driver can tell. */
  advise?(error: unknown): string | undefined;
  /** Refuses a name that no channel can have. A driver with this gives its links `channels`. */
  checkChannel?(channel: string): void;
}

/**
 * What a server says of a session whose client is waiting for an answer. `"stalled"`: the session
 * is gone, has nothing to do, or cannot get its answer out. In any doubt it is `"unknown"`.
 */
export type Activity = "working" | "stalled" | "unknown";

export interface Outcome extends ExecuteResult {
  /** Those of its first result. */
  rows: Row[];
  /** Every result that has columns. */
  results: Row[][];
  /** Of a rollback: whether it could not undo some writes, as to a table with no transactions. */
  incomplete?: boolean;
}

/**
 * One driver connection. Calls come one at a time, and never while a cursor is open, except for
 * `cancel`, `abort`, and `run` within `pipeline.overlap`. They reject with a `SqlError`.
 */
export interface Link extends Abilities {
  readonly raw: unknown;
  /** The driver's dialect, or a variant for this session's way of reading strings. */
  readonly dialect: Dialect;
  /** The server's word, or that of `begin`, up to date whenever a call settles, also with an error. */
  readonly transaction: "none" | "open" | "failed";
  /** The link tells it of each change that the server signals. */
  readonly state: SessionState;
  /** How many prepared statements to keep; 0 for none. Set from outside, at any time. */
  cacheSize: number;

  /** Runs exactly one statement. The values are checked, and their number is right. */
  run(statement: Statement, params: readonly SqlValue[]): Promise<Outcome>;
  /** Sends nothing until the cursor's first `read`. */
  openCursor(statement: Statement, params: readonly SqlValue[]): Cursor;
  /** Prepares ahead of use, where the database can, so that bad SQL fails early. */
  prepare(statement: Statement): Promise<void>;
  /**
   * The options end with the transaction. COMMIT, ROLLBACK and savepoints come through `run`. It
   * may resolve ahead of the server's answer, if a refusal then ends the connection.
   */
  begin(options: BeginOptions): Promise<void>;
  /**
   * A round trip that also waits out anything begun through `raw`, and updates `transaction`. Once
   * the lease has ended, what only its borrower could finish may cost the connection instead.
   */
  ping(leaseEnded?: boolean): Promise<void>;
  /** Rejects if the server takes no work at all. */
  isWritable(): Promise<boolean>;
  /** Returns the session to how `connect` left it, role included. No transaction is open. */
  reset(): Promise<void>;
  /**
   * Asks the server to stop the running statement. Once this resolves, the request can no longer
   * hit a later one. If it rejects, the connection is aborted.
   */
  cancel(): Promise<void>;
  /** Logs out. Takes a moment at most, even if the server is silent. */
  close(): Promise<void>;
  /** Drops the connection now. Calls in flight reject. It may be called twice. */
  abort(): void;
  /** Whether the connection keeps the process alive. */
  hold(held: boolean): void;
}

/** What only some links can do. */
interface Abilities {
  readonly pipeline?: Pipeline;
  readonly network?: Network;
  channels?(): Channels;
  /**
   * Runs a statement for each row, in the open transaction, with the results of a `run` for each but
   * in fewer round trips. Gives `undefined` at once where it cannot.
   */
  runBatch?(
    statement: Statement,
    rows: readonly (readonly SqlValue[])[],
    progress: BatchProgress,
  ): Promise<ExecuteResult> | undefined;
  /** For a server that reads statements in a character set that a script may choose. */
  openScript?(encoding: ScriptEncoding): ScriptSession;
  /** Notes what a borrower can alter on `raw` itself, and returns what puts that back. */
  saveRaw?(): () => void;
  /** Rejects if the server takes logins and pings but no work. */
  checkReady?(): Promise<void>;
}

/**
 * `Buffer.from(text, encoding)` gives the bytes that a script's file has. `"latin1"` stands for any
 * file that is not UTF-8. A script that came as text has no encoding.
 */
export type ScriptEncoding = "utf8" | "latin1" | undefined;

/** Runs the statements of one script, in place of the link's `run`. */
export interface ScriptSession {
  run(statement: Statement, data?: CopyData): Promise<unknown>;
  /** Undoes what must not outlast the script, whether or not that has failed. */
  end?(): Promise<void>;
}

/** What follows a `COPY … FROM stdin` in a script. */
export interface CopyData {
  /** Gives the next piece, until there is none. A throw fails the COPY. */
  read(): Buffer | undefined;
  /** Set by the link before it rejects: the line of the data that the server refused, from 1. */
  failedLine: number | undefined;
}

/** Sends statements without waiting for the answers to earlier ones. */
export interface Pipeline {
  /** Whether calls of `run` may overlap now, with no failure of one touching another. */
  isReady(): boolean;
  /** Lets the calls of `run` that `work` makes overlap. Only for use while it is ready. */
  overlap<T>(work: () => Promise<T>): Promise<T>;
  /** The SQL that the server is at, since the order there may not be that of the calls. */
  running(): string | undefined;
}

/** For a connection that can die in silence. */
export interface Network {
  readonly socket: Socket;
  /** Asks this link's server about the sessions of others, which logged in as the same user. */
  inquire(others: readonly Link[]): Promise<Activity[]>;
}

export interface BatchProgress {
  /** Set by the link before it rejects: the row that failed. */
  index: number;
  /** Whether the caller has given up, so that no more rows need be sent. */
  readonly abandoned: boolean;
}

/** A link's LISTEN and NOTIFY. Its calls count as calls of the link. */
export interface Channels {
  /** Whether the session is known to be this link's alone, as it is behind no pooler. */
  isDirect(): Promise<boolean>;
  listen(channel: string): Promise<unknown>;
  unlisten(channel: string): Promise<unknown>;
  notify(channel: string): Promise<unknown>;
  onNotification(receive: (channel: string, payload: string) => void): void;
}

export interface CursorColumn extends Column {
  /** Turns what `read` gave, if not null, into what `run` would have given. */
  readonly decode?: (value: never) => unknown;
}

export interface Cursor {
  /** Known after the first `read`. */
  readonly columns: readonly CursorColumn[];
  /**
   * At least `count` rows, and not many more, unless done. Values are those of `run`, except that
   * timestamps and JSON may stay text, so that no digit is lost, and that `readAs` may be left to
   * `decode`. After `done` or a rejection, the cursor is closed and the link is free.
   */
  read(count: number): Promise<{ rows: unknown[][]; done: boolean }>;
  /** Frees the link. The server stops working on a query, but finishes a write. */
  close(): Promise<void>;
}
