import { AsyncLocalStorage } from "node:async_hooks";
import { isDeepStrictEqual } from "node:util";
import { PoolError } from "../../errors.js";
import { onAbort } from "../../support/abort.js";
import { detach } from "../../support/detach.js";
import { after, ignore } from "../../support/timers.js";
import type { Connection } from "../connection.js";
import { transactionEnded } from "../errors.js";
import type { PoolQueryOptions, SessionChoice } from "../options.js";
import type { QueryOptions } from "../types.js";
import { type CallHooks, hooksOf } from "../calls/call-hooks.js";

const MUST_MATCH = [
  "tag",
  "user",
  "password",
  "proxy",
  "roles",
  "connectionClass",
  "purity",
] as const;

/** What a transaction shares with those that are nested in it. */
export interface Root {
  readonly choice: SessionChoice;
  /** Those of the calls that have joined it. */
  readonly joinedHooks: Set<CallHooks>;
}

/** The run of a transaction's work that the caller is inside. */
export class Frame {
  ended = false;
  /** Settles with the nested transaction that is running. */
  #nested: Promise<void> | undefined;

  constructor(
    private readonly tx: Connection,
    readonly root: Root,
    private readonly waitLimitMs: number,
  ) {}

  /** Makes a call on the transaction's connection, but not amid a savepoint that could undo it. */
  async join<T>(
    wanted: PoolQueryOptions = {},
    call: (tx: Connection, limits: QueryOptions) => Promise<T>,
  ): Promise<T> {
    for (const name of MUST_MATCH) {
      if (wanted[name] === undefined || isDeepStrictEqual(wanted[name], this.root.choice[name]))
        continue;
      throw new PoolError(
        "UNSUPPORTED",
        `a call that joins a transaction cannot change its ${name}`,
      );
    }
    const { signal } = wanted;
    let { timeoutMs } = wanted;
    signal?.throwIfAborted();
    if (this.#nested && !this.ended) {
      const began = performance.now();
      const deadline = began + Math.min(timeoutMs ?? Infinity, this.waitLimitMs);
      do await waitFor(this.#nested, deadline, signal);
      while (this.#nested !== undefined && !this.ended);
      timeoutMs &&= Math.max(1, timeoutMs - (performance.now() - began));
    }
    if (this.ended) throw transactionEnded();
    const hooks = hooksOf(wanted);
    if (hooks) this.root.joinedHooks.add(hooks);
    return await call(this.tx, { timeoutMs, signal });
  }

  /** Holds back this frame's other calls until `running` settles. */
  nest<T>(running: Promise<T>): Promise<T> {
    this.#nested = running.then(ignore, ignore).then(() => (this.#nested = undefined));
    return running;
  }
}

/** Lets calls on a pool find the `transaction` that they run inside. */
export class Ambient {
  /** Absent where the option is off, since a storage slows every promise down. */
  readonly #storage: AsyncLocalStorage<Frame | undefined> | undefined;

  constructor(readonly isOn: boolean) {
    this.#storage = isOn ? new AsyncLocalStorage() : undefined;
  }

  /** Listeners and hooks must not join the transaction of whichever caller set them off. */
  readonly outside = <T>(work: () => T): T =>
    this.#storage ? this.#storage.run(undefined, work) : work();

  get current(): Frame | undefined {
    return this.#storage?.getStore();
  }

  async enter<T>(frame: Frame, work: () => T | Promise<T>): Promise<T> {
    try {
      return await this.#storage!.run(frame, work);
    } finally {
      frame.ended = true;
    }
  }
}

function waitFor(nested: Promise<void>, deadline: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const end = (settle: () => void): void => {
      clearTimeout(timer);
      unwatch?.();
      settle();
    };
    const message = "a nested transaction did not end in time. Is it waiting for this very call?";
    const timer = after(Math.max(0, deadline - performance.now()), () =>
      end(() => reject(new PoolError("POOL_TIMEOUT", message))),
    );
    const unwatch = signal && onAbort(signal, () => end(() => reject(signal.reason)));
    detach(nested.then(() => end(resolve)));
  });
}
