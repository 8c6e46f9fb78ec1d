import { messageOf } from "../../errors.js";
import { currentContext, inContext } from "../../support/context.js";
import { detach } from "../../support/detach.js";
import type { ListenOptions, NotificationHandler } from "./subscription.js";

/** The pool's side of a subscription. It calls back in the async context that it was made in. */
export class Subscriber {
  state: "waiting" | "subscribed" | "ended" = "waiting";
  /** Settles when it stops waiting. */
  readonly begun: Promise<void>;
  readonly #context = currentContext();
  #resolve!: () => void;
  #reject!: (error: unknown) => void;
  #gap: { reason: unknown } | undefined;

  constructor(
    readonly channel: string,
    private readonly handler: NotificationHandler,
    private readonly onMissed: ListenOptions["onMissed"],
    private readonly warn: (message: string) => void,
  ) {
    this.begun = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  /** The server is listening, for the first time or again. */
  listening(): void {
    if (this.state === "ended") return;
    const gap = this.#gap;
    this.#gap = undefined;
    this.state = "subscribed";
    this.#resolve();
    if (gap === undefined) return;
    if (this.onMissed) return detach(this.#call("onMissed", this.onMissed, gap.reason));
    this.warn(
      `notifications on "${this.channel}" may have been missed: ${messageOf(gap.reason)}. ` +
        "Give listen() an onMissed that catches up.",
    );
  }

  interrupted(reason: unknown): void {
    if (this.state === "subscribed") this.#gap ??= { reason };
  }

  deliver(payload: string): void {
    if (this.state === "subscribed")
      detach(this.#call("handler", this.handler, payload, this.channel));
  }

  /** If it is still waiting, `listen` rejects with `error`. */
  end(error: unknown): void {
    this.state = "ended";
    this.#reject(error);
  }

  async #call<A extends unknown[]>(
    name: string,
    callback: (...args: A) => unknown,
    ...args: A
  ): Promise<void> {
    try {
      await inContext(this.#context, () => callback(...args));
    } catch (error) {
      this.warn(`the ${name} of channel "${this.channel}" failed: ${messageOf(error)}`);
    }
  }
}
