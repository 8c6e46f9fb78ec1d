import type { SqlError } from "../../errors.js";
import type { Link } from "../../sql/driver.js";
import type { Port, Turn } from "../../sql/port.js";
import { HARMLESS } from "../../sql/text/statement.js";
import type { Position } from "./position.js";

export type Value = string | null | undefined;
type Row = Readonly<Record<string, Value>>;

/** One of the set's own queries, and how to read its answer. */
export interface Question<T> {
  readonly sql: string;
  /** With no rows, it gets an empty one. */
  read(this: void, first: Row, second?: Row): T;
}

export type Ask = <T>(question: Question<T>) => Promise<T>;

export interface Status {
  readonly writable: boolean;
  /** Whether it is receiving and applying a primary's changes. */
  readonly replicating: boolean;
  /** What it has committed if it is writable, and else what it has applied. */
  readonly position: Position;
  /** Why its position is of no use. */
  readonly problem?: string;
  /** What its user should do, where a grant is missing and the position is still of use. */
  readonly advice?: string;
  /** The same for a primary and its replicas, where the database has such a name. */
  readonly cluster?: string;
}

/**
 * How one kind of database tells of its replication. A change becomes visible a moment before a
 * replica counts it as applied, so what a read may have seen is a question of its own.
 */
export interface Replication {
  /** Gives what asks one host for its status, time after time. */
  watch(): (ask: Ask) => Promise<Status>;
  /** What any later statement on a replica is sure to see. */
  readonly applied: Question<Position>;
  /** All that earlier statements on a replica may have seen. */
  readonly seen: Question<Position>;
  /** All that earlier statements on the primary may have written or seen. */
  readonly written: Question<{ position: Position; writable: boolean }>;
  /**
   * A replica can show a commit before the primary does, as while that waits for another replica.
   * This gives what tells, time after time, whether the commits that were under way are visible.
   */
  awaitCommits(link: Link): (ask: Ask) => Promise<boolean>;
  /** The statement that would cure this refusal of one of these questions. */
  grantFor(error: SqlError): string | undefined;
}

/** Sends a question at once. It does not count as a change of state. */
export function send(turn: Turn, { sql }: Question<unknown>): Promise<Answer> {
  return turn.send(HARMLESS.with({ text: sql }), []);
}

interface Answer {
  readonly rows: readonly object[];
}

export function readAnswer<T>({ read }: Question<T>, { rows: [first = {}, second] }: Answer): T {
  return read(first as Row, second as Row | undefined);
}

/** Asks in its turn, within a time limit. */
export function askerOf(port: Port, timeoutMs: number, signal?: AbortSignal): Ask {
  return async (question) =>
    readAnswer(question, await port.enqueue((turn) => send(turn, question), { timeoutMs, signal }));
}
