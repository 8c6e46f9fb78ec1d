import { createRequire } from "node:module";
import type { Stored } from "../protocol.js";

// The part of node:sqlite that is used. @photostructure/sqlite has the same.

export interface Database {
  readonly isTransaction: boolean;
  prepare(sql: string): Prepared;
  exec(sql: string): void;
  function(name: string, options: { directOnly: boolean }, body: () => number): void;
  close(): void;
}

export interface Prepared {
  run(...values: Stored[]): unknown;
  get(...values: Stored[]): Stored[] | undefined;
  all(...values: Stored[]): Stored[][];
  iterate(...values: Stored[]): IterableIterator<Stored[], unknown>;
  columns(): { name: string; type: string | null }[];
  setReadBigInts(on: boolean): void;
  setReturnArrays(on: boolean): void;
}

interface Binding {
  DatabaseSync: new (filename: string, options: object) => Database;
  StatementSync: { prototype: Partial<Prepared> };
}

// Node warns that its SQLite is experimental. The pool's own warnings travel in replies.
process.emitWarning = () => {};

const builtIn = process.getBuiltinModule("node:sqlite") as Binding | undefined;

/** Node has had all that is needed since 22.16. */
export const isBuiltIn = builtIn?.StatementSync.prototype.setReturnArrays !== undefined;

export function openDatabase(filename: string, options: object): Database {
  const { DatabaseSync } = isBuiltIn
    ? builtIn!
    : (createRequire(import.meta.url)("@photostructure/sqlite") as Binding);
  return new DatabaseSync(filename, options);
}

/** A statement whose rows are arrays, and whose integers are bigints. */
export function prepare(database: Database, sql: string): Prepared {
  const prepared = database.prepare(sql);
  prepared.setReadBigInts(true);
  prepared.setReturnArrays(true);
  return prepared;
}

/** node:sqlite gives nothing for a row whose text no string can hold, and would go on to the next. */
export function nextRow(rows: Iterator<Stored[], unknown>): IteratorResult<Stored[], unknown> {
  const next = rows.next() as IteratorResult<Stored[], unknown> | undefined;
  if (next) return next;
  throw Object.assign(new Error("the row could not be read"), { code: "ERR_STRING_TOO_LONG" });
}

/** The first value of the first row. */
export function ask(database: Database, sql: string): Stored | undefined {
  return prepare(database, sql).get()?.[0];
}
