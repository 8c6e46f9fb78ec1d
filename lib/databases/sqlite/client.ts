import { Worker } from "node:worker_threads";
import { messageOf } from "../../errors.js";
import { contained, detach } from "../../support/detach.js";
import { ignore } from "../../support/timers.js";
import { Flag, type Reply, type Request, type WorkerData } from "./protocol.js";
import { workerScript } from "./worker/script.js";

/** The lock waits and the value conversions depend on these. */
export const RESERVED_OPTIONS = ["open", "timeout", "readBigInts", "returnArrays"];

/** Only a thread that has died at its work makes the process wait in vain. */
const LONGEST_EXIT_WAIT_MS = 60_000;

/**
 * A worker thread with one database in it, which takes one request at a time. It is never
 * terminated: that cannot break into a native call, and an addon may not survive it.
 */
export class Client {
  static readonly #alive = new Set<Client>();

  /** `process.exit` terminates threads, and the addon aborts the process if that finds it at work. */
  static readonly #beforeExit = (): void => {
    for (const client of Client.#alive) {
      Atomics.store(client.#flags, Flag.Exiting, 1);
      client.stop();
    }
    for (const client of Client.#alive) {
      Atomics.wait(client.#flags, Flag.Working, 1, LONGEST_EXIT_WAIT_MS);
    }
  };

  /** Why the thread has ended. */
  death: Error | undefined;
  /** Told when the thread ends, or is given up. A request in hand then gets no reply. */
  onDeath: (error: Error) => void = ignore;
  readonly #worker: Worker;
  readonly #flags = new Int32Array(new SharedArrayBuffer(4 * Object.keys(Flag).length));
  readonly #exited: Promise<void>;
  #onReply: ((reply: Reply) => void) | undefined;
  #idleWaiters: (() => void)[] = [];
  #held = true;
  #closing = false;

  constructor(data: Omit<WorkerData, "flags">) {
    this.#worker = startWorker({ ...data, flags: this.#flags });
    if (Client.#alive.size === 0) process.on("exit", Client.#beforeExit);
    Client.#alive.add(this);
    this.#worker.on("message", (reply: Reply) => this.#settle(reply));
    this.#worker.on("messageerror", (error) => this.#giveUp(error));
    this.#worker.on("error", (error) => (this.death = error));
    this.#exited = new Promise((resolve) => {
      this.#worker.once("exit", () => {
        Client.#alive.delete(this);
        if (Client.#alive.size === 0) process.off("exit", Client.#beforeExit);
        this.#die(new Error("its worker thread has ended"));
        resolve();
      });
    });
  }

  get busy(): boolean {
    return this.#onReply !== undefined;
  }

  send(request: Request, onReply: (reply: Reply) => void): void {
    Atomics.store(this.#flags, Flag.Stop, 0);
    this.#worker.postMessage(request);
    this.#onReply = onReply;
    if (!this.#held) this.#updateHold();
  }

  /** Resolves when the request in hand is over. */
  whenIdle(): Promise<void> {
    return new Promise((resolve) => (this.busy ? this.#idleWaiters.push(resolve) : resolve()));
  }

  /** Asks the request in hand to stop. It cannot hit a later one, since `send` takes it back. */
  stop(): void {
    Atomics.store(this.#flags, Flag.Stop, 1);
    Atomics.notify(this.#flags, Flag.Stop);
  }

  hold(held: boolean): void {
    this.#held = held;
    this.#updateHold();
  }

  /** Rolls back and closes the database. Resolves when the thread has ended. */
  close(): Promise<void> {
    this.stop();
    if (!this.#closing) this.#worker.postMessage({ op: "close" } satisfies Request);
    this.#closing = true;
    this.#updateHold();
    return this.#exited;
  }

  #settle(reply: Reply | undefined): void {
    const onReply = this.#onReply;
    this.#onReply = undefined;
    if (!this.#held) this.#updateHold();
    try {
      if (reply) onReply?.(reply);
    } catch (error) {
      this.#giveUp(error);
    }
    while (this.#idleWaiters.length > 0) this.#idleWaiters.shift()!();
  }

  /** A reply is lost, and with it what is known of the transaction. */
  #giveUp(cause: unknown): void {
    this.#die(
      new Error(`handling its worker thread's reply failed: ${messageOf(cause)}`, { cause }),
    );
    detach(this.close());
  }

  #die(error: Error): void {
    contained(this.onDeath)((this.death ??= error));
    this.#settle(undefined);
  }

  #updateHold(): void {
    this.#worker[this.#held || this.busy || this.#closing ? "ref" : "unref"]();
  }
}

function startWorker(workerData: WorkerData): Worker {
  // None of the parent's flags: some, such as `--input-type`, keep a worker from starting.
  return new Worker(workerScript(), { workerData, eval: true, execArgv: [] });
}
