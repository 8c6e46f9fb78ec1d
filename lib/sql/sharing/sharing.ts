import type { PoolControl } from "../../pool/extension.js";
import type { Call } from "../calls/runner.js";
import type { Dialect } from "../driver.js";
import type { ConnectionDefaults, PoolQueryOptions } from "../options.js";
import { hooksOf } from "../calls/call-hooks.js";
import type { SqlSession } from "../session/sql-session.js";
import { type Source, traceShared } from "../session/tracing.js";
import { toStatement } from "../text/statement.js";
import type { QueryOptions, Session } from "../types.js";
import { Lane, type LaneNeeds } from "./lane.js";
import { Member } from "./member.js";
import { type History, QuickReads } from "./quick-reads.js";

/** How a call on the pool runs. */
export type Plan =
  | { readonly how: "alone" }
  /** Alone too, but timed, to learn whether it is a quick read. */
  | { readonly how: "on trial"; readonly history: History }
  /** In a group. Only a quick read has a history, and only that may be sent twice. */
  | { readonly how: "shared"; readonly history: History | undefined; readonly tag: string };

export const ALONE: Plan = { how: "alone" };

interface Needs {
  readonly grab: LaneNeeds["grab"];
  readonly control: PoolControl<Session>;
  readonly dialect: Dialect;
  readonly source: Source;
  readonly defaults: ConnectionDefaults;
  /** Whether writes and untried reads share too, as with `pipelining: true`. */
  readonly sharesAll: boolean;
  appliesTags(): boolean;
  /** Whether anything has to happen between one borrower and the next. */
  actsOnEachLease(): boolean;
}

/** Lets calls on a full pool share a connection. It decides which may, and puts each in its lane. */
export class Sharing {
  readonly #reads: QuickReads;
  readonly #laneNeeds: LaneNeeds;
  /** Those of quick reads, by tag, while they have work. */
  readonly #readLanes = new Map<string, Lane>();
  /** For the calls that are never sent twice. */
  readonly #otherLane: Lane;

  constructor(private readonly needs: Needs) {
    const { grab, control, dialect, defaults } = needs;
    this.#reads = new QuickReads({ dialect, control, pingTimeoutMs: defaults.pingTimeoutMs });
    this.#laneNeeds = { grab, control, reads: this.#reads, timeoutMs: defaults.queryTimeoutMs };
    this.#otherLane = new Lane("", this.#laneNeeds);
  }

  /** The one place that says whether a call shares. */
  plan(call: Call<unknown>, options?: PoolQueryOptions): Plan {
    const { control, dialect, defaults, sharesAll } = this.needs;
    const tag = options?.tag ?? "";

    // The call must be one run of one statement, and ask nothing of its connection but a tag.
    if (call.values === undefined || call.transient || call.exclusive) return ALONE;
    if (call.obeysMaxRows && defaults.maxRows !== 0) return ALONE;
    for (const name in options) if (name !== "tag") return ALONE;
    if (hooksOf(options) || (tag !== "" && !this.needs.appliesTags())) return ALONE;
    if (this.needs.actsOnEachLease()) return ALONE;
    const history = this.#reads.historyOf(call.sql);
    if (history === undefined) return ALONE;

    // It must have to wait otherwise. For a tag, an idle connection is of little use: it needs a wipe.
    const wouldWait = tag === "" ? control.saturated : control.saturated || control.fullGrown;
    // Past `maxWaiting` it makes a grab of its own, for the pool to refuse.
    const { size, sharing } = control.waiters;
    if (wouldWait && size + sharing < control.settings.maxWaiting) {
      // A pool of one runs its calls in order, and programs rely on that.
      if (history.state === "quick" && control.limits.max > 1) {
        return { how: "shared", history, tag };
      }
      // Stopping one statement of a group could hit a write, which cannot be sent again.
      const takesAny = sharesAll && tag === "" && defaults.queryTimeoutMs === Infinity;
      if (takesAny && toStatement(call.sql, dialect).isShareable) {
        return { how: "shared", history: undefined, tag };
      }
    }
    return history.state === "on trial" ? { how: "on trial", history } : ALONE;
  }

  share<T>(call: Call<T>, history: History | undefined, tag: string): Promise<T> {
    const lane = history ? this.#readLaneOf(tag) : this.#otherLane;
    return traceShared(
      this.needs.source,
      call,
      (traced) =>
        new Promise((resolve, reject) => {
          lane.add(new Member(traced, history, resolve as (result: unknown) => void, reject));
        }),
    );
  }

  /** Runs a call on a session of its own, and notes how it went. */
  runOnTrial<T>(
    call: Call<T>,
    history: History,
    session: SqlSession,
    limits: QueryOptions,
  ): Promise<T> {
    return this.#reads.time(call, history, session, limits);
  }

  /** Puts every call that has been accepted in the pool's queue, which a close still serves. */
  flush(): void {
    for (const lane of this.#readLanes.values()) lane.flush();
  }

  #readLaneOf(tag: string): Lane {
    let lane = this.#readLanes.get(tag);
    if (lane === undefined) {
      lane = new Lane(tag, this.#laneNeeds, () => this.#readLanes.delete(tag));
      this.#readLanes.set(tag, lane);
    }
    return lane;
  }
}
