import { setImmediate } from "node:timers/promises";
import { PoolError, SqlError } from "../../errors.js";
import { isConflict, sqlError } from "../../sql/errors.js";
import type { PoolQueryOptions } from "../../sql/options.js";
import { addressOf } from "../../config/hosts.js";
import type { SqlPool } from "../../sql/sql-pool.js";
import { untilAborted } from "../../support/abort.js";
import { detach } from "../../support/detach.js";
import { duration, within } from "../../support/timers.js";
import type { Member } from "./member.js";
import type { Position } from "./position.js";
import type { Watcher } from "./watcher.js";

/** How long a read waits to hear that a replica has caught up, before it goes to the primary. */
const PROBE_WAIT_MS = 25;

/** What a try gives if the read should go to another host. */
export const ELSEWHERE = Symbol("elsewhere");

type Options = PoolQueryOptions | undefined;

interface Wish {
  /** What a replica must have applied. */
  readonly needs?: Position;
  /** Whether replicas are worth asking, when none is known to have that. */
  readonly mayProbe?: boolean;
}

export interface Read<T, O extends Options> extends Wish {
  readonly options: O;
  /** Whether the caller's own code has begun, so that the read cannot run again. */
  readonly begun?: boolean;
  /** `abandoned` tells whether the read has gone elsewhere meanwhile. */
  onReplica(member: Member, options: O, abandoned: () => boolean): Promise<T | typeof ELSEWHERE>;
  /** Absent if the primary must not be used. */
  readonly onPrimary: ((options: O) => Promise<T>) | undefined;
}

/** Finds a replica for a read, and another one if that fails it. */
export class Reader {
  readonly #waits = new Set<Promise<unknown>>();
  #turn = 0;

  constructor(
    private readonly watcher: Watcher,
    private readonly primary: Pick<SqlPool, "getPoolName">,
  ) {}

  async read<T, O extends Options>(read: Read<T, O>): Promise<T> {
    const began = performance.now();
    const tried: Member[] = [];
    let { options } = read;
    let lastError: unknown;
    for (;;) {
      let member = this.#choose(read, tried);
      if (member === undefined) {
        await this.#learnMore(read, options, tried);
        options = remaining(read.options, began);
        member = this.#choose(read, tried);
      }
      if (member === undefined) break;
      tried.push(member);
      try {
        const result = await this.#try(read, member, options);
        if (result !== ELSEWHERE) return (member.reads++, result);
      } catch (error) {
        if (isHostFault(error)) {
          member.failed(error);
          detach(member.probe());
        }
        const mayRepeat = isHostFault(error) || (error instanceof SqlError && isConflict(error));
        if (read.begun || !mayRepeat) throw error;
        lastError = error;
      }
      options = remaining(read.options, began);
    }
    if (read.onPrimary) return await read.onPrimary(options);
    throw lastError instanceof SqlError ? lastError : this.#noReplica(lastError);
  }

  /** Settles when the reads that are waiting for news of the hosts have gone to a pool. */
  settled(): Promise<void> | undefined {
    if (this.#waits.size === 0) return undefined;
    return Promise.allSettled(this.#waits).then(() => setImmediate());
  }

  /** The least loaded. Equals take turns. */
  #choose({ needs }: Wish, tried: Member[]): Member | undefined {
    const fit = this.watcher.fit().filter((it) => !tried.includes(it) && (!needs || it.has(needs)));
    const least = Math.min(...fit.map(({ running }) => running.size));
    const equals = fit.filter(({ running }) => running.size === least);
    return equals[this.#turn++ % equals.length];
  }

  async #learnMore(read: Wish, options: Options, tried: Member[]): Promise<void> {
    let learning: Promise<unknown> | undefined = this.watcher.catchUp();
    if (learning === undefined && read.mayProbe) {
      const behind = this.watcher.fit().filter((member) => !tried.includes(member));
      if (behind.length > 0) {
        learning = within(PROBE_WAIT_MS, Promise.all(behind.map((member) => member.probe())));
      }
    }
    if (learning === undefined) return;
    const waiting = untilAborted(within(options?.timeoutMs ?? Infinity, learning), options?.signal);
    this.#waits.add(waiting);
    await waiting.finally(() => this.#waits.delete(waiting));
  }

  /** A pool would wait out the outage of its host. A read has better places to go. */
  #try<T, O extends Options>(
    read: Read<T, O>,
    member: Member,
    options: O,
  ): Promise<T | typeof ELSEWHERE> {
    return new Promise((resolve, reject) => {
      let abandoned = false;
      const giveUp = (): void => {
        if (read.begun) return;
        abandoned = true;
        member.running.delete(giveUp);
        resolve(ELSEWHERE);
      };
      const trying = read.onReplica(member, options, () => abandoned);
      member.running.add(giveUp);
      detach(trying.finally(() => member.running.delete(giveUp)).then(resolve, reject));
    });
  }

  #noReplica(cause: unknown): PoolError {
    const { watcher } = this;
    const reasons = watcher.members.map((member) => {
      const role = member === watcher.primary ? "it is the primary" : "it failed this read";
      return `${addressOf(member.host)}: ${watcher.problemOf(member) ?? role}`;
    });
    const message = `pool "${this.primary.getPoolName()}" has no fit replica, and fallbackToPrimary is off`;
    return new PoolError("NO_REPLICA", `${message} (${reasons.join("; ")})`, { cause });
  }
}

function isHostFault(error: unknown): boolean {
  if (error instanceof PoolError) return error.code === "CONNECT_FAILED";
  return error instanceof SqlError && /^(CONNECTION_LOST|OUTCOME_UNKNOWN)$/.test(error.code);
}

/** One time limit covers all the hosts that a read goes to. */
function remaining<O extends Options>(options: O, began: number): O {
  if (options?.timeoutMs === undefined) return options;
  const timeoutMs = options.timeoutMs - (performance.now() - began);
  if (timeoutMs > 0) return { ...options, timeoutMs };
  throw sqlError(
    "QUERY_TIMEOUT",
    `no host answered the read within ${duration(options.timeoutMs)}`,
  );
}
