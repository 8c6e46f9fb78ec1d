import type { Statement } from "../../sql/text/statement.js";
import { askAhead } from "./protocol/question.js";
import { type Exchange, syncAlone, type Wire } from "./protocol/wire.js";
import { outlivesReset } from "./session-state.js";
import { ImmutableFunctions } from "./statements/immutable-functions.js";

/** Judges from the statements whether the session has changed, which the server mostly does not say. */
export class SessionChanges {
  /** Whether it has, or may have. Cleared from outside. */
  changed = false;
  /** Whether it may hold something that no reset clears. */
  beyondReset = false;
  readonly #functions = new ImmutableFunctions();

  constructor(private readonly wire: Wire) {}

  /** For a statement that is about to be sent. Gives it as harmless if its calls are known to be. */
  note(statement: Statement): Statement {
    const { kind, changesState, text } = statement;
    if (kind === "schema" || kind === "other") this.#functions.forget();
    if (changesState && outlivesReset(text)) this.beyondReset = true;
    return this.#functions.judge(statement);
  }

  /** Marks the session as changed, unless the catalog, asked ahead of `next`, clears its calls. */
  vet(statement: Statement, next: Exchange): Exchange {
    const before = this.changed;
    this.changed = true;
    if (!this.#functions.isDue(statement)) return next;
    const question = this.#functions.question(statement, () => (this.changed = before));
    return askAhead(this.wire, next, true, question);
  }

  /** For a statement whose Sync cannot be shared, such as a cursor's. */
  vetAlone(statement: Statement): Promise<void> | undefined {
    if (statement.calls === undefined) return undefined;
    if (this.wire.status !== "I" || !this.#functions.isDue(statement)) {
      return void (this.changed = true);
    }
    return new Promise((resolve, reject) =>
      this.wire.send(this.vet(statement, syncAlone(resolve, reject))),
    );
  }
}
