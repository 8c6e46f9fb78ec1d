import type { PoolControl } from "../../pool/extension.js";
import { Lru } from "../../support/lru.js";
import type { Call } from "../calls/runner.js";
import type { Dialect } from "../driver.js";
import type { SqlSession } from "../session/sql-session.js";
import { toStatement } from "../text/statement.js";
import type { QueryOptions, Session } from "../types.js";
import { RoundTrip } from "./round-trip.js";

/** How many quick runs make a statement quick, and how many stuck groups undo that. */
export const RUNS = 3;
/** A group is stuck after this and two round trips, or after a few times what groups now take. */
const STUCK_MS = 5;
const TIMES_USUAL = 3;
const LONGEST_USUAL_MS = 30;
const REMEMBERED = 1000;
const LONGEST_REMEMBERED = 16_384;

/** How one statement has fared. */
export interface History {
  state: "on trial" | "quick" | "never";
  /** Up with each quick run, to `RUNS`, where it is quick. Down with each stall, to 0, where it is not. */
  score: number;
}

interface Needs {
  readonly dialect: Dialect;
  readonly control: Pick<PoolControl<Session>, "waiters">;
  readonly pingTimeoutMs: number;
}

/**
 * Learns which statements may share a connection unasked. A busy event loop makes any run look slow,
 * so only quick runs count for a statement, and only holding up others counts against it.
 */
export class QuickReads {
  readonly #histories = new Lru<History>();
  readonly #roundTrip = new RoundTrip();
  /** A moving average of what a group takes. */
  #usualMs = 0;

  constructor(private readonly needs: Needs) {}

  /** How long a group may go with no answer, before the rest no longer wait for the slow one. */
  get stuckAfterMs(): number {
    return Math.max(STUCK_MS + 2 * this.#roundTrip.ms, TIMES_USUAL * this.#usualMs);
  }

  /** Absent for a statement that is too long to remember. */
  historyOf(sql: string): History | undefined {
    let history = this.#histories.get(sql);
    if (history === undefined && typeof sql === "string" && sql.length <= LONGEST_REMEMBERED) {
      this.#histories.set(sql, (history = { state: "on trial", score: 0 }));
      this.#histories.trim(REMEMBERED);
    }
    return history;
  }

  /** Runs a call that is on trial, on a session of its own. */
  async time<T>(
    call: Call<T>,
    history: History,
    session: SqlSession,
    limits: QueryOptions,
  ): Promise<T> {
    const { dialect, control, pingTimeoutMs } = this.needs;
    const began = performance.now();
    const result = await session.run(call, "on pool", 0, limits);
    const { link } = session.executor;
    const mayRunTwice = (): boolean => toStatement(call.sql, dialect).mayRunTwice;
    // A view may hide a function that changes the session.
    if (link.state.changed) history.state = "never";
    if (history.state !== "on trial" || !link.pipeline?.isReady()) return result;

    if (this.#roundTrip.isQuick(performance.now() - began, session.loginMs)) {
      if (++history.score >= RUNS) history.state = mayRunTwice() ? "quick" : "never";
    } else if (control.waiters.size > 0 && this.#roundTrip.isInDoubt) {
      // Sharing would help those who wait, and it may be the network that has become slow.
      if (mayRunTwice()) await this.#roundTrip.measure(session, pingTimeoutMs);
      else history.state = "never";
    }
    return result;
  }

  groupTook(ms: number): void {
    // One that was stuck says only that the limit may be too short.
    this.#usualMs += (Math.min(ms, this.stuckAfterMs, LONGEST_USUAL_MS) - this.#usualMs) / 8;
  }

  /** Its group ended in time. */
  wasQuick(history: History): void {
    if (history.state === "quick" && history.score < RUNS) history.score++;
  }

  /** A busy machine can stall any group, so once is not enough. */
  wasStuck(history: History): void {
    if (history.state === "quick" && --history.score === 0) history.state = "on trial";
  }
}
