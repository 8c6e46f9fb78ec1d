import { createRequire } from "node:module";
import { Socket } from "node:net";
import oracledb from "oracledb";
import { afterEach, beforeEach } from "vitest";
import { createPool, type SqlPool, type SqlPoolOptions } from "grabpool";

// Stands in for the part of oracledb that talks to a server. All above it is the real driver: its
// checks of options and binds, its fetch types, its errors, and its parsers for SQL, names, numbers
// and dates. What the server does is this file's reading of Oracle's manual.

const require = createRequire(import.meta.url);
require("oracledb/lib/thin");
const impl = require("oracledb/lib/impl");
const errors = require("oracledb/lib/errors.js");
const { Statement } = require("oracledb/lib/thin/statement.js");
const { checkCredentials, checkProxyUserValidity } = require("oracledb/lib/thin/util.js");
const { ReadPacket } = require("oracledb/lib/thin/protocol/packet.js");
const { GrowableBuffer } = require("oracledb/lib/impl/datahandlers/buffer.js");

type Options = Record<string, unknown>;
type Column = { name: string; dbType: oracledb.DbType; precision?: number; scale?: number };
type Bind = { type: oracledb.DbType; values: unknown[] };
type Rows = { columns: Column[]; rows: Iterable<unknown[]> };
/** A number is an ORA error. "hang" waits for a break, and "deaf" for `finish`. "invalid" compiles with errors. */
type Answer = Rows | { implicit: Rows[] } | number | "hang" | "deaf" | "invalid";

const SET_UP = /^ALTER SESSION SET TIME_ZONE/;

export const server = {
  thin: true,
  sessions: [] as Session[],
  logins: [] as Options[],
  /** Statements that have been committed. */
  committed: [] as string[],
  /** By the start of a statement's text. */
  answers: new Map<string, Answer>(),
  password: "secret",
  onLogin: async () => {},
  get session() {
    return this.sessions.at(-1)!;
  },
};

export function ora(errorNum: number) {
  const message = `ORA-${String(errorNum).padStart(5, "0")}: from the double`;
  return Object.assign(new Error(message), { errorNum });
}

export function column(name: string, dbType: oracledb.DbType, precision = 0, scale = 0): Column {
  return { name, dbType, precision, scale };
}

class Lob extends impl.LobImpl {
  constructor(
    readonly session: Session,
    readonly type: oracledb.DbType,
    readonly data: string | Buffer,
  ) {
    super();
    session.openLobs++;
  }
  _getConnImpl = () => this.session;
  getType = () => this.type;
  getData = async () => (this.data.length > 0 ? this.data : null);
  close = async () => void this.session.openLobs--;
}

class ResultSet extends impl.ResultSetImpl {
  readonly #session: Session;
  readonly #rows: Iterator<unknown[]>;
  readonly #locks: boolean;

  constructor(session: Session, { columns, rows }: Rows, options: Options, locks = false) {
    super();
    this.#session = session;
    this.#rows = rows[Symbol.iterator]();
    this.#locks = locks;
    session.openCursors++;
    this._setup(
      options,
      columns.map((it) => ({ ...it, dbColumnName: it.name })),
    );
  }

  async getRows(count: number) {
    if (this.#locks && !this.#session.inProgress) throw ora(1002);
    const rows = [];
    for (let next; rows.length < (count || 100) && !(next = this.#rows.next()).done;) {
      rows.push(next.value.map((value, i) => this.#decode(value, this.metaData[i])));
    }
    return rows;
  }

  close() {
    this.#session.openCursors--;
  }

  /** Numbers and times are given as text, and go through the driver's wire format. */
  #decode(value: unknown, { dbType: type, fetchType }: Column & { fetchType: oracledb.DbType }) {
    const reader = this.#session._protocol.readBuf;
    if (value === null) return null;
    if (fetchType === oracledb.DB_TYPE_JSON) return JSON.parse(value as string);
    if (type.name.endsWith("LOB")) return new Lob(this.#session, type, value as string);
    if (type === oracledb.DB_TYPE_CURSOR) {
      return new ResultSet(this.#session, value as Rows, this.#session.options);
    }
    if (type === oracledb.DB_TYPE_NUMBER) {
      const wire = new GrowableBuffer();
      wire.writeOracleNumber(value, false);
      return reader.parseOracleNumber(wire.buf.subarray(0, wire.pos));
    }
    if (!/DATE|TIMESTAMP/.test(type.name)) return value;
    const [y, month, day, h, m, s, nanos] = (value as string).split(/\D/).map(Number) as number[];
    const bytes = [100 + Math.floor(y / 100), 100 + (y % 100), month, day, h + 1, m + 1, s + 1];
    const wire = Buffer.from(nanos ? [...bytes, 0, 0, 0, 0] : bytes);
    if (nanos) wire.writeUInt32BE(nanos, 7);
    return reader.parseOracleDate(wire, !type.name.endsWith("TZ"), type.name.endsWith("LTZ"));
  }
}

export class Session extends Object.getPrototypeOf(impl.ConnectionImpl) {
  readonly socket = new Socket();
  readonly nscon = { ntAdapter: { stream: this.socket } };
  readonly _protocol = { readBuf: new ReadPacket() };
  /** Each round trip since the session was set up. "+commit" marks autocommit. */
  readonly sent: string[] = [];
  setUp = "";
  binds: Bind[] = [];
  options: Options = {};
  cacheSize = 0;
  inProgress = false;
  openCursors = 0;
  openLobs = 0;
  loggedOut = false;
  breaks = 0;
  /** Lets a "deaf" statement end. */
  finish = () => {};
  #writes: string[] = [];
  #savepoints = new Map<string, number>();
  #breakPending = false;
  #stop: (() => void) | undefined;

  async connect(params: Options) {
    checkCredentials(params);
    server.logins.push({ ...params, ...checkProxyUserValidity(params.user ?? "") });
    await server.onLogin();
    if (params.password !== server.password) throw ora(1017);
    this.cacheSize = params.stmtCacheSize as number;
    server.sessions.push(this);
  }

  async execute(sql: string, _iterations: number, binds: Bind[], options: Options) {
    if (SET_UP.test(sql)) return ((this.setUp = sql), {});
    const statement = new Statement();
    statement._prepare(sql);
    const wanted = statement.bindInfoList.length;
    if (wanted !== binds.length) throw errors.getErr(98, wanted, binds.length);
    Object.assign(this, { binds, options });
    const locks = sql.endsWith("FOR UPDATE");
    if (statement.isDdl && !sql.startsWith("ALTER SESSION")) this.#end(true);
    if (sql.startsWith("SET TRANSACTION") && this.inProgress) throw ora(1453);
    if (statement.isDml || locks || /^(SET TRANSACTION|SAVEPOINT)/.test(sql))
      this.inProgress = true;
    const answer = await this.#roundTrip(sql, options.autoCommit ? " +commit" : "");

    const savepoint = sql.split(" ").at(-1)!;
    if (statement.isDml) this.#writes.push(sql);
    if (sql.startsWith("SAVEPOINT")) this.#savepoints.set(savepoint, this.#writes.length);
    if (sql.startsWith("ROLLBACK TO")) {
      if (!this.#savepoints.has(savepoint)) throw ora(1086);
      this.#writes.length = this.#savepoints.get(savepoint)!;
    }
    if (sql === "ROLLBACK") this.#end(false);
    if (sql === "COMMIT" || options.autoCommit) this.#end(true);
    if (answer === "invalid") return { warning: errors.getErr(errors.WRN_COMPILATION_CREATE) };
    if (answer && "implicit" in answer) {
      return { implicitResults: answer.implicit.map((it) => new ResultSet(this, it, options)) };
    }
    if (!statement.isQuery) return { rowsAffected: statement.isDml ? 1 : 0 };
    return { resultSet: new ResultSet(this, answer ?? { columns: [], rows: [] }, options, locks) };
  }

  async commit() {
    await this.#roundTrip("commit()");
    this.#end(true);
  }

  async rollback() {
    await this.#roundTrip("rollback()");
    this.#end(false);
  }

  async close() {
    await this.#roundTrip("close()");
    this.loggedOut = true;
    this.socket.destroy();
  }

  /** A break that finds nothing to stop hits the next round trip. */
  async breakExecution() {
    this.breaks++;
    if (this.#stop) this.#stop();
    else this.#breakPending = true;
  }

  ping = () => this.#roundTrip("ping()");
  getStatementInfo = async (sql: string) => ({ ...(await this.#roundTrip(sql, " (parse)")) });
  createLob = async (type: oracledb.DbType) => new Lob(this, type, "");
  getTransactionInProgress = () => this.inProgress;
  callTimeout = 0;
  getCallTimeout = () => this.callTimeout;
  setCallTimeout = (ms: number) => void (this.callTimeout = ms);
  getExternalName = () => this.externalName;
  setExternalName = (name: string) => void (this.externalName = name);
  getInternalName = () => this.internalName;
  setInternalName = (name: string) => void (this.internalName = name);
  getStmtCacheSize = () => this.cacheSize;

  setStmtCacheSize(size: number) {
    if (server.thin) super.setStmtCacheSize(size);
    this.cacheSize = size;
  }

  async #roundTrip(what: string, note = "") {
    if (this.socket.destroyed) throw errors.getErr(500);
    this.sent.push(what + note);
    if (this.#breakPending) {
      this.#breakPending = false;
      throw ora(1013);
    }
    const answer = [...server.answers].find(([start]) => what.startsWith(start))?.[1];
    if (answer === 2091) this.#end(false);
    if (typeof answer === "number") throw ora(answer);
    if (answer !== "hang" && answer !== "deaf") return answer;
    await new Promise<void>((resolve, reject) => {
      this.finish = resolve;
      if (answer === "hang") this.#stop = () => reject(ora(1013));
      this.socket.once("close", () => reject(errors.getErr(500)));
    }).finally(() => (this.#stop = undefined));
  }

  #end(commit: boolean) {
    if (commit) server.committed.push(...this.#writes);
    this.#writes = [];
    this.#savepoints.clear();
    this.inProgress = false;
  }
}

let pools: SqlPool[] = [];

/** A pool on the double, closed after the test. */
export function open(options?: SqlPoolOptions, url = "oracle://app:secret@127.0.0.1/shop") {
  pools.push(createPool(url, options));
  return pools.at(-1)!;
}

/** Thick mode, as far as the pool can tell: it cannot be loaded without Oracle's libraries. */
export function actThick() {
  server.thin = require("oracledb/lib/settings.js").thin = false;
}

impl.ConnectionImpl = Session;

beforeEach(() => {
  Object.assign(server, { sessions: [], logins: [], committed: [], answers: new Map() });
  Object.assign(server, { password: "secret", onLogin: async () => {} });
  server.thin = require("oracledb/lib/settings.js").thin = true;
});

afterEach(async () => {
  await Promise.all(pools.map((pool) => pool.close({ graceMs: 0 })));
  pools = [];
});
