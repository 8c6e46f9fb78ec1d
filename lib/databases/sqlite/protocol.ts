import type { SqliteSettings } from "../../config/url-settings.js";
import type { Kind } from "../../sql/text/kind.js";

// What passes between a link and its worker thread. Each request gets one reply, except `close`.

/** A value as SQLite keeps it. Integers are always bigints, so a number is a REAL. */
export type Stored = null | bigint | number | string | Uint8Array;

/** Places in {@link WorkerData.flags}. Each holds 0 or 1. */
export const Flag = {
  /** The request in hand should stop. */
  Stop: 0,
  /** The worker is serving a request. */
  Working: 1,
  /** The process is ending, so the worker must begin nothing more. */
  Exiting: 2,
} as const;

export interface WorkerData extends SqliteSettings {
  /** Whether the pool has opened the file before, and so has set what is kept in it. */
  reopening: boolean;
  driverOptions: Readonly<Record<string, unknown>>;
  /** In shared memory, since a busy thread reads no messages. */
  flags: Int32Array;
}

/** The values of one run of a statement. */
export interface Bound {
  values: Stored[];
  /** The positions of the values that were Dates, and are now ISO text. */
  dates: number[] | undefined;
}

export interface Source {
  text: string;
  kind: Kind;
  transient: boolean | undefined;
  cacheSize: number;
}

export type Request =
  | ({ op: "run"; count: number } & Source & Bound)
  | ({ op: "runEach"; rows: Bound[] } & Source)
  | ({ op: "prepare" } & Source)
  | { op: "fetch"; count: number }
  | { op: "begin"; readOnly: boolean }
  /** `reset` opens the database, the first time. `finish` ends a result early. */
  | { op: "reset" | "finish" | "ping" | "close" };

/** Some rows of a result. Once it is done, also what the statement changed. */
export interface Batch {
  names: string[];
  /** As declared, or `""`. */
  types: string[];
  rows: Stored[][];
  done: boolean;
  rowsChanged: number;
  lastRowId: bigint | null;
}

/** An error's own properties do not survive the passage, so they travel as plain data. */
export interface Failure {
  message: string;
  code: string | undefined;
  /** SQLite's extended result code. */
  errcode: number | undefined;
}

export interface Warning {
  code: string;
  message: string;
}

export interface Reply {
  inTransaction: boolean;
  batch?: Batch;
  /** How many rows of a `runEach` succeeded. */
  completed?: number;
  failure?: Failure;
  warnings?: Warning[];
}
