import type { SessionState } from "../../sql/session-state.js";
import type { Statement } from "../../sql/text/statement.js";
import { askAhead } from "./protocol/question.js";
import { type Exchange, syncAlone, type Wire } from "./protocol/wire.js";
import { outlivesReset } from "./effects.js";
import { ImmutableFunctions } from "./statements/immutable-functions.js";

/** Judges from the statements whether the session has changed, which the server mostly does not say. */
export class SessionChanges {
  readonly #functions = new ImmutableFunctions();

  constructor(
    private readonly wire: Wire,
    private readonly state: SessionState,
  ) {}

  /** For a statement that is about to be sent. Gives it as harmless if its calls are known to be. */
  note(statement: Statement): Statement {
    const { kind, changesState, text } = statement;
    if (kind === "schema" || kind === "other") this.#functions.forget();
    if (changesState && outlivesReset(text)) this.state.markBeyondReset();
    return this.#functions.judge(statement);
  }

  /** Marks the session as changed, unless the catalog, asked ahead of `next`, clears its calls. */
  checkAheadOf(statement: Statement, next: Exchange): Exchange {
    const { state } = this;
    if (!this.#functions.isDue(statement)) {
      state.markChanged();
      return next;
    }
    state.suspect(next);
    const question = this.#functions.question(statement, () => state.clear(next));
    return askAhead(this.wire, next, true, question);
  }

  /** For a statement whose Sync cannot be shared, such as a cursor's. */
  checkAlone(statement: Statement): Promise<void> | undefined {
    if (statement.doubtfulFunctions === undefined) return undefined;
    if (this.wire.status !== "I" || !this.#functions.isDue(statement)) {
      this.state.markChanged();
      return undefined;
    }
    return new Promise((resolve, reject) =>
      this.wire.send(this.checkAheadOf(statement, syncAlone(resolve, reject))),
    );
  }
}
