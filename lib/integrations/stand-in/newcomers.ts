import { AsyncLocalStorage } from "node:async_hooks";

/** Tells which new connection's listeners a call on the pool comes from, if any. */
export class Newcomers<C> {
  readonly #storage = new AsyncLocalStorage<C>();
  #running = 0;

  get current(): C | undefined {
    return this.#running === 0 ? undefined : this.#storage.getStore();
  }

  async during(connection: C, listeners: () => Promise<unknown>): Promise<void> {
    this.#running++;
    try {
      await this.#storage.run(connection, listeners);
    } finally {
      // Before Node 24, a storage that is in use slows every promise of the process.
      if (--this.#running === 0) this.#storage.disable();
    }
  }
}
