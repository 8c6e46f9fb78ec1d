import type { Socket } from "node:net";
import type OracleDB from "oracledb";
import { detach } from "../../support/detach.js";
import { ignore, within } from "../../support/timers.js";
import { TCP_KEEPALIVE_MS, untilClosed } from "../driver-support.js";
import { guardSocket } from "../socket-guard.js";
import { endsConnection, errnoOf, toSqlError } from "./errors.js";
import { reachInto } from "./internals.js";

export type Oracledb = typeof OracleDB;

const CANCELLED = 1013;
/** How long a logout may take in thick mode, where there is no socket to drop. */
const THICK_LOGOUT_MS = 250;
/** RPAD stops at the limit. Reading the setting itself would need a privilege. */
const LONGEST_TEXT = "SELECT LENGTHB(RPAD('x', 32767, 'x')) FROM dual";

/** An oracledb connection whose calls can be cancelled or dropped, and whose loss is reported. */
export class Client {
  readonly #socket: Socket | undefined;
  #ended = false;
  /** Rejects the call in flight. */
  #interrupt: ((error: unknown) => void) | undefined;
  #cancellable = false;
  #breaking: Promise<void> | undefined;
  #emptyBlob: OracleDB.Lob | undefined;
  #longestText: number | undefined;

  constructor(
    readonly oracledb: Oracledb,
    readonly connection: OracleDB.Connection,
    private readonly onLost: (error: unknown) => void,
  ) {
    this.#socket = oracledb.thin ? reachInto(connection, oracledb.versionString) : undefined;
    if (this.#socket) guardSocket(this.#socket, (error) => this.lose(error));
    this.#socket?.setKeepAlive(true, TCP_KEEPALIVE_MS);
    this.#socket?.on("close", () => this.lose(new Error("the socket closed")));
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Runs calls of the driver that a cancel must not hit. Rejects with a `SqlError`. */
  call<T>(work: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const fail = (this.#interrupt = (error) => reject(toSqlError(error)));
      if (this.#ended) return fail(new Error("the connection is closed"));
      detach(
        work().then(resolve, (error) => {
          if (endsConnection(error)) this.lose(error);
          fail(error);
        }),
        reject,
      );
    });
  }

  /** Like `call`, but `cancel` stops it. */
  async callCancellable<T>(work: () => Promise<T>): Promise<T> {
    this.#cancellable = true;
    try {
      return await this.call(work);
    } finally {
      this.#cancellable = false;
      if (this.#breaking) await this.#absorbBreak(this.#breaking);
    }
  }

  /** A break that finds nothing running would stop the next statement, so none is sent then. */
  async cancel(): Promise<void> {
    if (this.#cancellable) await (this.#breaking = this.connection.break());
  }

  /** For use in a call. It is temporary, and lasts as long as the session. */
  async emptyBlob(): Promise<OracleDB.Lob> {
    return (this.#emptyBlob ??= await this.connection.createLob(this.oracledb.DB_TYPE_BLOB));
  }

  /** For use in a call. The most bytes in a VARCHAR2 of SQL, as `MAX_STRING_SIZE` decides. */
  async longestText(): Promise<number> {
    if (this.#longestText !== undefined) return this.#longestText;
    const { rows } = await this.connection.execute<unknown[]>(LONGEST_TEXT, [], {
      autoCommit: false,
      keepInStmtCache: false,
      resultSet: false,
      outFormat: this.oracledb.OUT_FORMAT_ARRAY,
      fetchTypeHandler: () => undefined,
    });
    return (this.#longestText = Number(rows![0]![0]));
  }

  async close(): Promise<void> {
    this.#ended = true;
    const closing = this.connection.close().catch(ignore);
    await (this.#socket ? untilClosed(this.#socket) : within(THICK_LOGOUT_MS, closing));
  }

  abort(reason: unknown = new Error("the connection was dropped")): void {
    this.#interrupt?.(reason);
    this.#socket?.destroy();
    if (!this.#socket && !this.#ended) {
      // Thick mode closes only when the running call has ended.
      const close = (): Promise<void> => this.connection.close();
      detach(this.connection.break().then(close, close), ignore);
    }
    this.#ended = true;
  }

  lose(error: unknown): void {
    if (this.#ended) return;
    try {
      this.onLost(error);
    } finally {
      this.abort(error);
    }
  }

  hold(held: boolean): void {
    this.#socket?.[held ? "ref" : "unref"]();
  }

  /** The break may have come too late for its statement. A ping takes the hit for the next one. */
  async #absorbBreak(breaking: Promise<void>): Promise<void> {
    this.#breaking = undefined;
    await this.call(async () => {
      try {
        await breaking;
        await this.connection.ping();
      } catch (error) {
        if (errnoOf(error) !== CANCELLED) this.lose(error);
      }
    }).catch(ignore);
  }
}
