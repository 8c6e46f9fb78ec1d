import type { Readable } from "node:stream";
import mysql2, { type FieldPacket, type Query, type QueryOptions } from "mysql2";
import type { Client } from "../../../databases/mysql/client.js";
import { dialect as usualDialect } from "../../../databases/mysql/dialect.js";
import {
  attach,
  type MadeQuery,
  optionsOf,
  toPositional,
} from "../../../databases/mysql/internals.js";
import type { MySqlLink } from "../../../databases/mysql/link.js";
import type { OnSent } from "../../../databases/mysql/sender.js";
import { isError } from "../../../errors.js";
import type { DriverCall, Turn } from "../../../sql/port.js";
import type { Statement } from "../../../sql/text/statement.js";
import { currentContext } from "../../../support/context.js";
import { contained } from "../../../support/detach.js";
import { copyError } from "../../stand-in/errors.js";
import { classify } from "../../stand-in/script.js";
import { callBack, emitSafely, hearErrors } from "../../stand-in/user-code.js";
import { toMysql2Error } from "../errors.js";
import type { ConnectionConfig } from "../options.js";
import { formatAhead, holdsCode, withFormat } from "./format.js";
import { hideTracking } from "./results.js";
import { leaveFailure, sendRaw } from "./send.js";

export type Callback = (error: unknown, result?: unknown, fields?: FieldPacket[]) => void;
export type Reply = [result?: unknown, fields?: FieldPacket[]];
export type Arguments = [sql: string | QueryOptions, values?: unknown, callback?: Callback];

/** Hands a statement to the client. With no callback, what it returns emits the rows. */
export type Start = (client: Client, ...args: Arguments) => Query;

export const asQuery: Start = (client, ...args) => client.query(...(args as [string]));
export const asExecute: Start = (client, ...args) => client.execute(...(args as [string]));

/** Whoever a call was made on. */
export interface Holder {
  /** Takes a failure that nobody listens for. */
  unheard(error: unknown): void;
  /** A listener has thrown, so the rest of its work, such as a release, will never be done. */
  abandon(error: unknown): void;
}

const { createQuery } = mysql2 as unknown as { createQuery: (sql: string) => MadeQuery };
const QueryClass = createQuery("").constructor;

function streamOf(this: Query, ...args: Parameters<Query["stream"]>): Readable {
  return hearErrors((QueryClass.prototype as Query).stream.apply(this, args));
}

/** A query of the pool's takes these from the pool's settings, not from its connection's. */
const FROM_POOL = ["namedPlaceholders", "rowsAsArray", "infileStreamFactory"] as const;

export function isQuery(value: unknown): value is MadeQuery {
  return value instanceof QueryClass;
}

/** One call of `query` or `execute`, from its arguments to its answer. */
export class Command implements DriverCall<Reply, MySqlLink> {
  /** What the caller gets at once. It is never sent: it repeats the events of the one that is. */
  readonly query: MadeQuery;
  readonly timeoutMs: number | undefined;
  readonly sql: string;
  readonly #start: Start;
  readonly #callback: Callback | undefined;
  #values: unknown;
  /** The pool's settings, if it runs as a call of the pool's. */
  #pool: ConnectionConfig | undefined;
  /** Absent for plain text, which mysql2 takes faster than an object. */
  #options: QueryOptions | undefined;
  /** Gives the text with its values in, once they have been read. */
  #formatted: (() => string) | undefined;
  #answered = false;
  /** What a listener of the rows has thrown. */
  #thrown: { error: unknown } | undefined;

  constructor(start: Start, ...[sql, values, callback]: Arguments) {
    const made = isQuery(sql) ? sql : undefined;
    if (made) {
      [sql, values, callback] = [
        { ...optionsOf(made), sql: made.sql },
        made.values,
        made.onResult as Callback | undefined,
      ];
    }
    if (typeof values === "function") [values, callback] = [undefined, values as Callback];
    if (typeof sql === "object") {
      // Template libraries give `sql` and `values` by getters, which a spread would miss.
      const { timeout, values: own, ...options } = sql;
      // Where both are given, mysql2's query takes the argument, and its execute the option.
      if (values === undefined || (start === asExecute && own)) values = own;
      this.#options = { ...options, sql: sql.sql };
      this.timeoutMs = Number(timeout) || undefined;
    }
    this.sql = typeof sql === "object" ? sql.sql : sql;
    this.#values = snapshot(values);
    this.#start = start;
    this.#callback = callback;
    this.query = made ?? createQuery(this.sql);
    this.query.values = values;
    if (!callback) this.query.stream = streamOf;
  }

  /** Whether it is one query with one answer and no limit of its own, whatever its values are. */
  get isSimpleRead(): boolean {
    try {
      if (!this.#callback || this.timeoutMs !== undefined || holdsCode(this.#values)) return false;
    } catch {
      // A getter among the values has thrown. It will again, when the callback can hear of it.
      return false;
    }
    // A name that is given as a value could be a function's.
    return classify(this.sql, usualDialect).kind === "read" && !/\?\? *\(/.test(this.sql);
  }

  /** Makes it a call of the pool's. */
  forPool(config: ConnectionConfig): void {
    this.#pool = config;
  }

  /** For a call that must wait. mysql2 reads its values at once, and callers then reuse them. */
  readValues(client: Client): void {
    if (this.#start === asQuery) this.query.sql = this.#format(client, true);
    else if (this.#start === asExecute) {
      const { values, ...options } = toPositional(client, this.#whole);
      [this.#options, this.#values] = [options, values];
    }
  }

  /** The text as the server gets it. */
  text(client: Client): string {
    return this.#start === asQuery ? this.#format(client, false) : this.sql;
  }

  read({ raw, dialect }: MySqlLink): Statement {
    const client = raw as Client;
    if (this.#pool) this.#inherit(this.#pool, client.config);
    const statement = classify(this.sql, dialect);
    const handlesData = statement.kind === "read" || statement.kind === "write";
    // Text with placeholders is read once and cached, but `raw` and `queryFormat` can add code.
    const isPlain = !this.#formatted && !client.config.queryFormat && !holdsCode(this.#values);
    return handlesData && isPlain ? statement : classify(this.text(client), dialect);
  }

  /** To be called in the caller's async context. */
  send(turn: Turn<MySqlLink>, statement: Statement): Promise<Reply> {
    const client = turn.link.raw as Client;
    const work = (onSent: OnSent): Promise<Reply> => this.#exchange(client, onSent);
    if (this.#pool) turn.refuseIfFailed();
    if (!turn.failed) return sendRaw(turn, statement, work);
    return leaveFailure(turn, statement).then(() => sendRaw(turn, statement, work));
  }

  /** Tells the caller how `outcome` ends. */
  answer(outcome: Promise<Reply>, holder: Holder): Query {
    const { query } = this;
    const emit = (event: string, ...args: unknown[]): void => {
      const thrown = emitSafely(query, event, ...args);
      if (thrown) holder.abandon(thrown.error);
    };
    const finish = (error: unknown, reply: Reply = []): void => {
      this.#answered = true;
      try {
        if (this.#callback) this.#callback.call(query, error, ...reply);
        else if (error && query.listenerCount("error") > 0) emit("error", error);
        else if (error) holder.unheard(error);
      } finally {
        emit("end");
      }
    };
    callBack(
      outcome,
      (reply) => finish(null, reply),
      (error) => finish(this.#thrown?.error ?? this.#explain(error)),
    );
    return query;
  }

  get #whole(): QueryOptions {
    return { sql: this.sql, ...this.#options, values: this.#values as QueryOptions["values"] };
  }

  /** The pool's settings may have changed since `connection` was opened. */
  #inherit(pool: ConnectionConfig, connection: object): void {
    if (this.#start !== asQuery) return;
    for (const name of FROM_POOL) {
      if (pool[name] === (connection as ConnectionConfig)[name]) continue;
      this.#options = { [name]: pool[name], sql: this.sql, ...this.#options };
    }
  }

  /** Only once: a `queryFormat` or a `toSqlString` need not give the same text twice. */
  #format(client: Client, waits: boolean): string {
    return (this.#formatted ??= formatAhead(client, this.#whole, waits))();
  }

  #exchange(client: Client, onSent: OnSent): Promise<Reply> {
    return new Promise((resolve, reject) => {
      const done: Callback = (error, result, fields) => {
        if (error) return reject(error);
        hideTracking(result, fields);
        resolve([result, fields]);
      };
      if (this.#callback) onSent(this.#hand(client, done));
      else this.#stream(client, done);
    });
  }

  #hand(client: Client, done?: Callback): Query {
    const text = this.#formatted?.();
    const options =
      text === undefined
        ? this.#options
        : { ...this.#options, sql: this.sql, namedPlaceholders: false };
    // OpenTelemetry takes a call for a stream only if it has just one argument.
    const start = (): Query =>
      done
        ? this.#start(client, options ?? this.sql, this.#values, done)
        : this.#start(client, { ...this.#whole, ...options });
    // Tracers get the text without its values, and may add a comment to its end.
    const format = (sql: string): string =>
      text + (sql.startsWith(this.sql) ? sql.slice(this.sql.length) : "");
    const sent = text === undefined ? start() : withFormat(client, format, start);
    this.query.sql = sent.sql ?? this.sql;
    return sent;
  }

  #stream(client: Client, done: Callback): void {
    const { query } = this;
    const sent = this.#hand(client);
    let failure: unknown;
    let loss: unknown;
    const noteLoss = (error: unknown): void => void (loss ??= error);
    const end = (): void => {
      client.stream.off("close", lost);
      client.off("error", noteLoss);
      // OpenTelemetry ends a stream's span at this event, which a result with no rows lacks.
      sent.emit("result");
      attach(query, null);
      // The last row may have filled the stream, whose reader can no longer resume the client.
      if (!client.stream.destroyed) client.resume();
      done(failure);
    };
    // mysql2 does not tell a statement without a callback, or its tracers, that the socket has gone.
    const lost = (): void => {
      sent.emit("error", loss ?? Object.assign(new Error("the socket closed"), { fatal: true }));
      end();
    };
    client.stream.once("close", lost);
    client.on("error", noteLoss);
    // This is how `stream()` holds the server back.
    attach(query, client);
    // Rows arrive in the socket's context.
    const caller = currentContext();
    // A row comes with its result's number, and the header of a result with no rows does not.
    sent.on("result", (result, index) => index === undefined && hideTracking(result));
    for (const event of ["fields", "result"]) {
      sent.on(event, (...args: unknown[]) => {
        if (this.#answered || args.length === 0) return;
        try {
          caller.runInAsyncScope(() => query.emit(event, ...args));
        } catch (error) {
          this.#thrown = { error };
          // mysql2 closes the connection at this, and can only do so for an object.
          throw isError(error) ? error : copyError(error);
        }
      });
    }
    sent.on("error", (error) => (failure = error)).on("end", () => queueMicrotask(contained(end)));
  }

  /** `sql` can be read as before, but is not printed: it may hold a password. */
  #explain(failure: unknown): unknown {
    const error = toMysql2Error(failure);
    if (error instanceof Error && "sqlMessage" in error) {
      const hidden = { enumerable: false, writable: true, configurable: true };
      Object.defineProperty(error, "sql", { value: this.query.sql, ...hidden });
    }
    return error;
  }
}

/** The caller may refill its array or object while the call waits for a connection or its turn. */
function snapshot(values: unknown): unknown {
  if (Array.isArray(values)) return [...(values as unknown[])];
  return values && Object.getPrototypeOf(values) === Object.prototype ? { ...values } : values;
}
