import { PoolError } from "../../errors.js";
import type { PoolControl } from "../../pool/extension.js";
import type { StatelessGrabOptions } from "../../pool/stateless-options.js";
import { currentContext, inContext } from "../../support/context.js";
import { contained, detach } from "../../support/detach.js";
import { List, Place } from "../../support/list.js";
import { ignore } from "../../support/timers.js";
import type { Call } from "../calls/runner.js";
import type { Connection } from "../connection.js";
import type { Dialect } from "../driver.js";
import type { ConnectionDefaults, PoolQueryOptions } from "../options.js";
import type { SqlSession } from "../session/sql-session.js";
import { type Source, traceShared } from "../session/tracing.js";
import { isShareable, mayRunTwice } from "../text/plain-read.js";
import type { QueryOptions, Session } from "../types.js";
import { escortOf } from "./escort.js";
import { type Member, sendGroup } from "./group.js";
import { type History, QuickReads } from "./quick-reads.js";
import { resend } from "./resend.js";

/** The most statements that share one connection. */
const DEPTH = 16;
/** A deadline of its own costs a grab a timer, which so short a wait is not worth. */
const A_MOMENT_MS = 20;

interface PipelineNeeds {
  readonly pool: { grab(options?: StatelessGrabOptions): Promise<Connection> };
  readonly control: Pick<
    PoolControl<Session>,
    "settings" | "limits" | "saturated" | "fullGrown" | "hasIdle"
  >;
  readonly dialect: Dialect;
  readonly source: Source;
  readonly defaults: Pick<ConnectionDefaults, "queryTimeoutMs" | "maxRows">;
  /** Whether writes and untried reads share too. */
  readonly sharesAll: boolean;
  /** Whether anything has to happen between one borrower and the next, so that none may share. */
  actsOnEachLease(): boolean;
}

/** The calls that may share with each other. */
interface Lane {
  readonly tag: string;
  /** The group that has room, and has no connection yet. */
  gathering: Member[] | undefined;
  /** Whether that group has been kept out of the pool's queue, to get the lane's own connection. */
  heldBack: boolean;
  /** Its groups in the pool's queue. A Set's discarded tables would keep them from being collected. */
  readonly queued: List<Member[]>;
  /** How many have a connection and are not stuck. */
  running: number;
}

/**
 * Gathers statements into groups while the pool is full. A group waits in the pool's own queue as
 * one grab, so it starves nobody, and then sends all its statements at once.
 */
export class Pipeline {
  readonly #reads = new QuickReads((sql) => mayRunTwice(sql, this.needs.dialect));
  /** Those of quick reads, by tag, while they have work. */
  readonly #lanes = new Map<string, Lane>();
  readonly #otherLane = newLane("");

  constructor(private readonly needs: PipelineNeeds) {}

  /** How many calls wait in the pool's queue behind the first of their group. */
  get gathered(): number {
    const groups = [this.#otherLane, ...this.#lanes.values()].flatMap((it) => it.queued.toArray());
    return groups.reduce((sum, group) => sum + group.length - 1, 0);
  }

  /** How the call's statement has fared, unless the call is of a kind that never shares. */
  historyOf(call: Call<unknown>, options: PoolQueryOptions | undefined): History | undefined {
    if (call.values === undefined || call.transient || call.exclusive) return undefined;
    if (call.obeysMaxRows && this.needs.defaults.maxRows !== 0) return undefined;
    for (const name in options) if (name !== "tag") return undefined;
    return escortOf(options) ? undefined : this.#reads.historyOf(call.sql);
  }

  /** Has the call share a connection, if it may and there is a need. */
  share<T>(call: Call<T>, history: History, tag = ""): Promise<T> | undefined {
    const { control, dialect, source, sharesAll } = this.needs;
    // A pool of one runs its calls in order, and programs rely on that.
    const isQuick = history.state === "quick" && control.limits.max > 1;
    // Tags compete sooner: an idle connection is of little use if it has to be wiped.
    if (!control.saturated && !(isQuick && tag !== "" && control.fullGrown)) return undefined;
    const mayShare = isQuick || (sharesAll && tag === "" && isShareable(call.sql, dialect));
    if (!mayShare || this.needs.actsOnEachLease()) return undefined;
    return traceShared(source, call, (it) => this.#join(it, isQuick ? history : undefined, tag));
  }

  /** Runs a call that is on trial, on a session of its own, and notes how it went. */
  async try<T>(
    call: Call<T>,
    history: History,
    session: SqlSession,
    limits: QueryOptions,
  ): Promise<T> {
    const began = performance.now();
    const result = await session.run(call, "alone", 0, limits);
    const { changed, link } = session.executor;
    // A view may hide a function that changes the session.
    if (changed) history.state = "unfit";
    else if (link.pipelines) {
      this.#reads.ranAlone(call.sql, history, performance.now() - began, session.loginMs);
    }
    return result;
  }

  /** Puts every call that has been accepted in the pool's queue, which a close still serves. */
  flush(): void {
    for (const lane of this.#lanes.values()) this.#queue(lane);
  }

  #join<T>(call: Call<T>, history: History | undefined, tag: string): Promise<T> {
    return new Promise((resolve, reject) => {
      const since = performance.now();
      const context = currentContext();
      const member: Member = {
        call,
        history,
        since,
        context,
        state: "waiting",
        firstRun: "none",
        secondRun: undefined,
        resolve,
        reject,
      };
      const lane = history ? this.#laneOf(tag) : this.#otherLane;
      if (lane.gathering === undefined) {
        lane.gathering = [member];
        lane.heldBack = true;
        const hasOwn = tag !== "" && this.needs.control.hasIdle(tag);
        // Else the tag's connection will be back in a moment, and any other would have to be wiped.
        if (hasOwn || tag === "" || lane.running === 0) this.#queue(lane);
      } else if (lane.gathering.push(member) === DEPTH) {
        this.#queue(lane);
        lane.gathering = undefined;
      }
    });
  }

  #laneOf(tag: string): Lane {
    let lane = this.#lanes.get(tag);
    if (lane === undefined) this.#lanes.set(tag, (lane = newLane(tag)));
    return lane;
  }

  /** Puts the group that is gathering in the pool's queue, if it is not there yet. */
  #queue(lane: Lane): void {
    if (!lane.heldBack) return;
    lane.heldBack = false;
    const group = lane.gathering!;
    const first = group[0]!;
    const leftMs = performance.now() - first.since > A_MOMENT_MS ? this.#leftMs(first) : undefined;
    detach(inContext(first.context, () => this.#dispatch(lane, group, leftMs)));
  }

  #leftMs({ since }: Member): number {
    return Math.max(0, since + this.needs.control.settings.grabTimeoutMs - performance.now());
  }

  async #dispatch(lane: Lane, group: Member[], timeoutMs?: number): Promise<void> {
    const { pool } = this.needs;
    const { tag } = lane;
    let connection: Connection;
    const place = new Place(group);
    lane.queued.add(place);
    try {
      connection = await pool.grab(
        tag === "" && timeoutMs === undefined ? undefined : { tag, timeoutMs },
      );
      lane.running++;
    } catch (error) {
      if (lane.gathering === group) lane.gathering = undefined;
      return this.#refused(lane, group, error);
    } finally {
      place.leave();
      this.#dropIfIdle(lane);
    }
    // The callers whom this connection has just answered may be about to call again.
    if (group[0]!.history) await new Promise((resume) => process.nextTick(contained(resume)));
    if (lane.gathering === group) lane.gathering = undefined;
    await this.#send(lane, group, connection);
  }

  async #send(lane: Lane, group: Member[], connection: Connection): Promise<void> {
    const { control, defaults } = this.needs;
    let running = true;
    const moveOn = (): void => {
      if (!running) return;
      running = false;
      lane.running--;
      this.#queue(lane);
      this.#dropIfIdle(lane);
    };
    let settleLast = ignore;
    const began = performance.now();
    try {
      settleLast = await sendGroup(group, connection.session, {
        stuckAfterMs: this.#reads.stuckAfterMs,
        timeoutMs: defaults.queryTimeoutMs,
        stuck: ({ history }) => {
          this.#reads.stuck(history!);
          moveOn();
        },
        sendAgain: (member, signal) => this.#resend(member, lane.tag, signal),
      });
      if (group[0]!.history) {
        this.#reads.groupTook(performance.now() - began);
        if (running) for (const { history } of group) this.#reads.shared(history!);
      }
    } catch (error) {
      for (const member of group) member.reject(error);
    }
    // The next group must be in line for this connection, but must not take an idle one in its place.
    if (control.saturated) moveOn();
    detach(connection.release());
    settleLast();
    moveOn();
  }

  #dropIfIdle(lane: Lane): void {
    if (lane.queued.size + lane.running === 0 && lane !== this.#otherLane)
      this.#lanes.delete(lane.tag);
  }

  #resend(member: Member, tag: string, signal: AbortSignal): void {
    const { pool, defaults } = this.needs;
    const grab = (): Promise<Connection> =>
      pool.grab({ tag, timeoutMs: this.#leftMs(member), signal });
    detach(
      inContext(member.context, () =>
        resend(member, grab, { timeoutMs: defaults.queryTimeoutMs, signal }),
      ),
    );
  }

  /** The deadline was the first member's. Those who came later wait out their own. */
  #refused(lane: Lane, group: Member[], error: unknown): void {
    const timedOut = error instanceof PoolError && this.#leftMs(group[0]!) <= 1;
    const later = timedOut ? group.filter((member) => this.#leftMs(member) > 1) : [];
    for (const member of group.filter((it) => !later.includes(it))) {
      member.reject(ownCopyOf(error));
    }
    if (later[0]) detach(this.#dispatch(lane, later, this.#leftMs(later[0])));
  }
}

function newLane(tag: string): Lane {
  return { tag, gathering: undefined, heldBack: false, queued: new List(), running: 0 };
}

/** A caller may add its stack or its context to an error. */
function ownCopyOf(error: unknown): unknown {
  if (!(error instanceof PoolError)) return error;
  return new PoolError(error.code, error.message, "cause" in error ? error : undefined);
}
