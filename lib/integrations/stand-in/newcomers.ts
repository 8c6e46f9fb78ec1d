import { AsyncLocalStorage } from "node:async_hooks";

/** A new connection in the hands of the listeners. `C` is a call, and `R` its result. */
interface Newcomer<C, R> {
  serve(command: C, onPool: () => Promise<R>): Promise<R>;
}

/** Offers a call on the pool to the new connection whose listeners made it. */
export class Newcomers<C, R> {
  readonly #storage = new AsyncLocalStorage<Newcomer<C, R>>();
  #running = 0;

  /** @param onPool - Runs a call on a connection of the pool's. */
  constructor(private readonly onPool: (command: C) => Promise<R>) {}

  /** Gives nothing for a call from anywhere else. */
  serve(command: C): Promise<R> | undefined {
    if (this.#running === 0) return undefined;
    return this.#storage.getStore()?.serve(command, () => this.onPool(command));
  }

  async during(newcomer: Newcomer<C, R>, listeners: () => Promise<unknown>): Promise<void> {
    this.#running++;
    try {
      await this.#storage.run(newcomer, listeners);
    } finally {
      // Before Node 24, a storage that is in use slows every promise of the process.
      if (--this.#running === 0) this.#storage.disable();
    }
  }
}
