import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { root } from "../support/run.js";
import type { Measurement, Order } from "./measure.js";
import type { Profile } from "./profile.js";

export const NODE_FLAGS = ["--expose-gc", "--no-deprecation", "--import", "tsx"];

/** A contender's process. It lives through all rounds, and is idle while the others work. */
export class Racer {
  readonly #child: ChildProcess;
  readonly #exited: Promise<unknown>;
  readonly ready: Promise<unknown>;

  constructor(
    private readonly workload: string,
    readonly contender: string,
    url: string,
  ) {
    const options = { cwd: root, execArgv: NODE_FLAGS };
    this.#child = fork("test/bench/measure.ts", [workload, contender, url], options);
    this.#exited = once(this.#child, "exit");
    this.ready = this.#answer();
  }

  measure(ms: number): Promise<Measurement> {
    return this.#ask({ ms });
  }

  profile(ms: number): Promise<Profile> {
    return this.#ask({ ms, profiled: true });
  }

  async stop(): Promise<void> {
    if (this.#child.connected) this.#child.disconnect();
    await this.#exited;
  }

  #ask<T>(order: Order): Promise<T> {
    this.#child.send(order);
    return this.#answer();
  }

  async #answer<T>(): Promise<T> {
    const failed = this.#exited.then(() => {
      throw new Error(`${this.contender} failed at ${this.workload}`);
    });
    return (await Promise.race([once(this.#child, "message"), failed]))[0];
  }
}
