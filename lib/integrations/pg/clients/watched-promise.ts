import { detach } from "../../../support/detach.js";
import { ignore } from "../../../support/timers.js";

/** A promise that keeps a failure which nobody handles, where any other would end the process. */
export class WatchedPromise extends Promise<unknown> {
  static override readonly [Symbol.species] = Promise;

  #heard = false;
  #failure: { error: unknown } | undefined;

  constructor(promise: Promise<unknown>) {
    super((resolve) => resolve(promise));
    detach(promise, (error: unknown) => (this.#failure = { error }));
    detach(super.then(ignore, ignore));
  }

  get unheard(): { error: unknown } | undefined {
    return this.#heard ? undefined : this.#failure;
  }

  /** `await`, `catch` and `finally` all come through here. */
  override then<A, B>(
    fulfilled?: ((value: unknown) => A | PromiseLike<A>) | null,
    rejected?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.#heard = true;
    return super.then(fulfilled, rejected);
  }
}
