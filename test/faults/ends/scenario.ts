import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { expect } from "vitest";
import { seeded } from "../../support/random.js";
import { until } from "../../support/until.js";
import type { Stage } from "./stages.js";
import { type Subject, type Turn, WRITTEN } from "./subjects.js";

/** When, in ms, the lock is asked for, work begins, and ends arrive. Most closes find work under way. */
const SPANS = { lock: [0, 20], work: [10, 90], end: [0, 180], close: [50, 180] } as const;
const WARM_UP_MS = 600;
/** Only a fault ever waits this out. */
const PATIENCE_MS = 25_000;
/** A call may fail, but not for a mistake in the code, nor with a wrong result. */
const MISTAKES = ["TypeError", "RangeError", "ReferenceError", "AssertionError"];

/**
 * One pool's life: work of a few kinds, a lock, and ends that arrive in the middle. The seed fixes
 * what is done and when. How far the server has got by then may differ from run to run.
 */
export class Scenario {
  readonly problems: string[] = [];
  readonly log: string[] = [];
  readonly #random;
  readonly #subject: Subject;
  readonly #pending = new Set<string>();
  readonly #held = new Set<Parameters<Turn["holding"]>[0]>();
  /** For each write, whether it was reported to have succeeded. */
  readonly #writes: boolean[] = [];
  #aborter = new AbortController();
  #calls = 0;
  #closed = false;

  constructor(
    private readonly seed: number,
    private readonly stage: Stage,
    open: (url: string, options) => Subject,
    fixedOptions = {},
  ) {
    this.#random = seeded(seed, "plan");
    const options = {
      max: this.#pick([1, 2, 2, 2, 3, 3, 4, 4]),
      pipelining: this.#pick([undefined, undefined, true]),
      reclaimAfterMs: this.#pick([Infinity, Infinity, 20 + this.#random(80)]),
      queryTimeoutMs: [40, 120][seeded(seed, "limit")(8)] ?? Infinity,
      // A deadline would hide a grab that is never served.
      grabTimeoutMs: Infinity,
      ...fixedOptions,
    };
    this.log.push(inspect(options, { breakLength: Infinity }));
    this.#subject = open(stage.url, options);
    this.#subject.pool.on("leak", () => this.log.push("a reclaim"));
  }

  async run(): Promise<void> {
    const listeners = Object.entries({
      uncaughtException: (error) => this.#report("uncaught exception", error),
      unhandledRejection: (error) => this.#report("unhandled rejection", error),
      // The pool turns what would have been one of those into this.
      warning: (it) => it.code === "GRABPOOL_BACKGROUND_ERROR" && this.#report("warning", it),
    });
    for (const [event, listener] of listeners) process.on(event, listener);
    try {
      await this.stage.admin("DELETE FROM written");
      await this.#warmUp();
      await Promise.all([...this.#planWork(), this.#lock(), ...this.#planEnds()]);
      await this.#checkTheEnd();
    } catch (error) {
      this.#report(`${(error as Error).message}. Unsettled`, [...this.#pending]);
    } finally {
      this.#begin("last close", () => this.#subject.pool.close({ graceMs: 0 }));
      for (const [event, listener] of listeners) process.off(event, listener);
    }
  }

  /** Runs each kind of work with nothing in its way. Among the ends, any may fail unnoticed. */
  async rehearse(): Promise<void> {
    const { works, pool } = this.#subject;
    try {
      for (const [index, work] of Object.values(works).entries()) await work(this.#turn(index));
    } finally {
      await pool.close();
    }
  }

  /** Reads share once they have been seen to be quick, which on a slow machine may be never. */
  async #warmUp() {
    const { pool, read, mayShare } = this.#subject;
    const deadline = performance.now() + WARM_UP_MS;
    const reads = ["free", "locked"].flatMap((table) => [1, 2, 1, 2].map((id) => ({ table, id })));
    await pool.start();
    while (mayShare && pool.getMaxConnections() > 1 && performance.now() < deadline) {
      const { grabs } = pool.stats();
      await Promise.allSettled([...reads, ...reads].map(({ table, id }) => read(table, id)));
      if (pool.stats().grabs - grabs <= pool.getMaxConnections() + 1) return;
    }
  }

  /** Each scenario has only some kinds, since all together would keep each other from their corners. */
  #planWork() {
    const { works } = this.#subject;
    const variety = this.#pick([0, 0, 1, 1, 2]);
    const others = Object.entries(works).filter(() => this.#random(3) < variety);
    const reads = ["reads", (turn: Turn) => this.#readMany(turn)] as const;
    return Array.from({ length: this.#pick([1, 2, 4, 8, 16]) }, (_, index) => {
      const [name, work] = this.#pick([reads, ...others]);
      return this.#at("work", name, () => this.#begin(name, () => work(this.#turn(index))));
    });
  }

  #readMany({ random }: Turn) {
    const max = this.#subject.pool.getMaxConnections();
    for (let index = 0, count = max + 2 + random(5); index < count; index++) {
      // The first fill the pool for a moment, so that the rest go out as a group.
      const [table, id] = [index >= max && random(3) > 0 ? "locked" : "free", 1 + random(2)];
      const read = async () => expect(await this.#subject.read(table, id)).toEqual([{ id }]);
      this.#begin(`read of ${table}`, read);
    }
  }

  #lock() {
    const { admin, lock, unlock } = this.stage;
    const heldMs = this.#pick([0, 80, 250, 250, 250]);
    const hold = async () => {
      for (const sql of lock) await admin(sql);
      await sleep(heldMs);
      await admin(unlock);
    };
    return this.#at("lock", `lock for ${heldMs} ms`, hold);
  }

  #planEnds() {
    const { pool } = this.#subject;
    const holder = (choice: number) => [...this.#held][choice % this.#held.size];
    const ends = Object.entries({
      resize: (choice) => pool.setPoolSize(1 + (choice % 4)),
      retireAll: () => pool.retireAll(),
      release: (choice) => holder(choice)?.release(),
      remove: (choice) => holder(choice)?.remove(),
      abort: () => {
        const aborter = this.#aborter;
        this.#aborter = new AbortController();
        aborter.abort();
      },
      ...this.stage.kills,
    });
    const planned = Array.from({ length: this.#random(7) }, () => {
      const [[name, end], choice] = [this.#pick(ends), this.#random(1000)];
      return this.#at("end", name, () => this.#begin(name, () => end(choice)));
    });
    for (let closes = this.#pick([0, 1, 1, 2]); closes > 0; closes--) {
      const graceMs = this.#pick([0, 1, 10, 50, 50, Infinity]);
      const close = () => ((this.#closed = true), pool.close({ graceMs }));
      planned.push(
        this.#at("close", `close({ graceMs: ${graceMs} })`, () => this.#begin("close", close)),
      );
    }
    return planned;
  }

  async #checkTheEnd() {
    const { pool, read } = this.#subject;
    const settled = () => until("every call to settle", () => !this.#pending.size, PATIENCE_MS);
    await settled();
    if (!this.#closed) {
      // A reclaim or a loss may fail this one too. But it must be served.
      this.#begin("a later read", () => read("free", 1));
      // With no end to its grace, a close hangs on any lease that was not given back.
      this.#begin("close", () => pool.close({ graceMs: Infinity }));
      await settled();
    }
    const isClear = async () => !(await this.stage.hasConnections());
    await until("every connection to close", isClear, PATIENCE_MS);

    const rows = await this.stage.admin("SELECT work FROM written");
    for (const [key, succeeded] of this.#writes.entries()) {
      const count = rows.filter(({ work }) => work === key).length;
      if (count === WRITTEN || (count === 0 && !succeeded)) continue;
      this.#report(`a write that ${succeeded ? "succeeded" : "failed"} left rows`, count);
    }
  }

  #turn(index: number): Turn {
    return {
      random: seeded(this.seed, `work ${index}`),
      signal: this.#aborter.signal,
      writing: async (write) => {
        const key = this.#writes.push(false) - 1;
        await write(key);
        this.#writes[key] = true;
      },
      holding: async (ends, work) => {
        this.#held.add(ends);
        try {
          await work();
        } finally {
          this.#held.delete(ends);
          await ends.release();
        }
      },
    };
  }

  #begin(name: string, call: () => unknown) {
    const label = `${name} #${++this.#calls}`;
    this.#pending.add(label);
    void (async () => await call())()
      .catch((error) => MISTAKES.includes(error?.name) && this.#report(label, error))
      .finally(() => this.#pending.delete(label));
  }

  async #at(span: keyof typeof SPANS, name: string, act: () => unknown) {
    const [from, to] = SPANS[span];
    const ms = from + this.#random(to - from);
    await sleep(ms);
    this.log.push(`${ms} ms: ${name}`);
    await act();
  }

  #pick<T>(choices: readonly T[]): T {
    return choices[this.#random(choices.length)]!;
  }

  #report(what: string, detail: unknown) {
    this.problems.push(`${what}: ${inspect(detail)}`);
  }
}
