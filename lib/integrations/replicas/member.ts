import type { Host } from "../../sql/driver.js";
import type { SqlPool } from "../../sql/sql-pool.js";
import type { Position } from "./position.js";
import type { Status } from "./replication.js";

/** One host of a set: its pool for reads, its latest status, and the reads that are on it. */
export class Member {
  /** Absent while it does not answer. */
  status: Status | undefined;
  /** Why there is no status. */
  failure: unknown = new Error("it has not been asked yet");
  /** The reads that it has answered. */
  reads = 0;
  /** For each read that is under way, what sends it elsewhere. */
  readonly running = new Set<() => void>();
  #probing: Promise<void> | undefined;

  /**
   * @param ask - Gets the status, on a connection that no read can hold up.
   * @param answered - Called with each new status, and the time at which it was asked for.
   */
  constructor(
    readonly host: Host,
    readonly pool: SqlPool,
    private readonly ask: () => Promise<Status>,
    private readonly answered: (member: Member, askedAt: number) => void,
  ) {}

  has(position: Position): boolean {
    return !!this.status?.position.covers(position);
  }

  /** Brings the status up to date. Callers share a probe that is under way. It never rejects. */
  probe(): Promise<void> {
    return (this.#probing ??= this.#probe().finally(() => (this.#probing = undefined)));
  }

  /** A read has told what it has applied, which is newer than any probe's word. */
  applied(position: Position): void {
    if (this.status?.writable === false) this.status = { ...this.status, position };
  }

  /** Leaves it out until it answers a probe again. */
  failed(error: unknown): void {
    this.status = undefined;
    this.failure = error;
  }

  async #probe(): Promise<void> {
    const askedAt = performance.now();
    try {
      // One lost connection does not make a dead host.
      this.status = await this.ask().catch((error: unknown) => (this.failed(error), this.ask()));
    } catch (error) {
      this.failed(error);
      for (const giveUp of this.running) giveUp();
    }
    this.answered(this, askedAt);
  }
}
