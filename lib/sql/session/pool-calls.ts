import { PoolError } from "../../errors.js";
import { warnOnce } from "../../support/warn.js";
import type { PoolCallStyle } from "../driver.js";
import type { Statement } from "../text/statement.js";
import type { Executor } from "./executor.js";

const OWN_STYLE: PoolCallStyle = { holder: "use()", refuses: "nothing" };
const LOST_EFFECT = "GRABPOOL_LOST_EFFECT";

/**
 * The rule for a call on the pool itself, whose session is released right after it: what it wrote
 * is committed, nothing else that it did lasts, and its caller is told if that was the point.
 */
export class PoolCalls {
  /** @param keepsState - Whether the pool never resets, so that a setting does last. */
  constructor(
    private readonly keepsState: boolean,
    private readonly style = OWN_STYLE,
  ) {}

  /** For work at the head of the session's queue. */
  run<T>(executor: Executor, statement: Statement, send: () => Promise<T>): Promise<T> {
    this.check(statement);
    return send().then((result) =>
      executor.inTransaction ? this.endTransaction(executor, statement).then(() => result) : result,
    );
  }

  check(statement: Statement): void {
    const { kind, effect } = statement;
    if (kind === "begin" && this.style.refuses !== "nothing") throw this.#refusal("");
    if (!statement.handlesRows && kind !== "schema") this.#warnOfTransaction();
    if (effect === undefined || this.keepsState) return;
    if (effect.refusal !== undefined) throw new PoolError("UNSUPPORTED", effect.refusal);
    warnOnce(
      `${effect.name} on the pool itself is undone as soon as it has run, when its connection is ` +
        `released. Hold one connection with ${this.style.holder}, or give every session the same ` +
        `state with the setup option.${effect.name === "LISTEN" ? " To subscribe, use listen()." : ""}`,
      LOST_EFFECT,
    );
  }

  /** Ends the transaction that the call has left open, as any write does with autocommit off. */
  async endTransaction(executor: Executor, { begins }: Statement): Promise<void> {
    if (this.style.refuses === "any transaction") throw this.#refusal(" This one was rolled back.");
    if (begins) this.#warnOfTransaction();
    await executor.commit();
  }

  #refusal(fate: string): PoolError {
    const message = `a transaction cannot span calls of the pool. Use ${this.style.holder}.`;
    return new PoolError("UNSUPPORTED", message + fate);
  }

  #warnOfTransaction(): void {
    const cure = this.style === OWN_STYLE ? "transaction()" : this.style.holder;
    warnOnce(
      "a transaction cannot span calls of the pool: each call is committed by itself, and a later " +
        `ROLLBACK undoes nothing. Use ${cure}.`,
      LOST_EFFECT,
    );
  }
}
