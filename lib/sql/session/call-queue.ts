import { onAbort } from "../../support/abort.js";
import { detach } from "../../support/detach.js";
import { List, ListNode } from "../../support/list.js";
import { after, duration, ignore } from "../../support/timers.js";
import { queryTimedOut, sqlError } from "../errors.js";
import type { QueryOptions } from "../types.js";

export interface Task {
  /** Set, to the error that the caller got, once the caller has given up. */
  abandoned?: { error: unknown };
}

export type Work<T> = (task: Task) => Promise<T>;

interface CallQueueOwner {
  /** Must make `running` settle. The next call waits for both. */
  interrupt(running: Promise<void>, error: unknown): Promise<void>;
  /** Whether the statement in flight is a COMMIT. */
  committing(): boolean;
}

/** The task of a call that nobody can give up on. */
export const NEVER_ABANDONED: Task = {};

/** Runs one session's calls one at a time, in the order they were made, within their limits. */
export class CallQueue {
  readonly #queue = new List<() => void>();
  #pending = 0;

  constructor(private readonly owner: CallQueueOwner) {}

  get idle(): boolean {
    return this.#pending === 0;
  }

  add<T>(work: Work<T>, { timeoutMs = Infinity, signal }: QueryOptions = {}): Promise<T> {
    if (timeoutMs === Infinity && signal === undefined) return this.#inOrder(work);
    return this.#limited(work, timeoutMs, signal);
  }

  async #inOrder<T>(work: Work<T>): Promise<T> {
    if (this.#pending++ > 0) await new Promise<void>((go) => this.#queue.add(new ListNode(go)));
    try {
      return await work(NEVER_ABANDONED);
    } finally {
      this.#pending--;
      const next = this.#queue.head;
      next?.leave();
      next?.value();
    }
  }

  #limited<T>(work: Work<T>, timeoutMs: number, signal: AbortSignal | undefined): Promise<T> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const task: Task = {};
      let running: Promise<T> | undefined;
      let interrupting: Promise<void> | undefined;

      const giveUp = (error: unknown): void => {
        stopWatching();
        task.abandoned = { error };
        if (running) interrupting = this.owner.interrupt(running.then(ignore, ignore), error);
        reject(error);
      };
      const timer = after(timeoutMs, () =>
        giveUp(this.#timedOut(timeoutMs, running !== undefined)),
      );
      const unwatch = signal && onAbort(signal, () => giveUp(signal.reason));
      const stopWatching = (): void => {
        clearTimeout(timer);
        unwatch?.();
      };

      detach(
        this.#inOrder(async () => {
          if (task.abandoned) throw task.abandoned.error;
          try {
            return await (running = work(task));
          } finally {
            stopWatching();
            if (interrupting) await interrupting;
          }
        }).then(resolve, reject),
      );
    });
  }

  #timedOut(ms: number, sent: boolean): Error {
    if (sent && this.owner.committing()) {
      const message = `COMMIT had no answer within ${duration(ms)}, so its outcome is unknown.`;
      return sqlError("OUTCOME_UNKNOWN", message);
    }
    return queryTimedOut(ms, sent);
  }
}
