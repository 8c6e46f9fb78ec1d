import type { Loan, Pooled } from "../../pool/extension.js";
import { inNoContext } from "../../support/context.js";
import type { SqlPoolOptions } from "../options.js";
import type { Session } from "../types.js";
import { runHook } from "./hooks.js";
import type { SqlSession } from "./sql-session.js";

type Done = void | Promise<void>;

export interface CleanupSettings {
  readonly resetMode: NonNullable<SqlPoolOptions["resetMode"]>;
  setup(session: Session): Done;
  /** The pool's `reset` hook, and whether a subclass has given it anything to do. */
  reset(session: Session): Done;
  hasReset(): boolean;
  /** A borrower has left a session in need of a reset. */
  onReset(): void;
}

/** Decides what a released session may keep: the state that its tag names, and nothing else. */
export class Cleanup {
  constructor(private readonly settings: CleanupSettings) {}

  recycle(session: SqlSession, pooled: Pooled<Session>, loan: Loan<Session>): Done {
    if (session.settled) return this.#keepOrReset(session, pooled, loan);
    if (pooled.evicted === "removed" || pooled.evicted === "dead") return;
    return session.settle().then(() => this.#keepOrReset(session, pooled, loan));
  }

  wipe(session: SqlSession): Done {
    session.state.markChanged();
    session.keptCacheSize = undefined;
    return this.#reset(session);
  }

  #keepOrReset(session: SqlSession, pooled: Pooled<Session>, loan: Loan<Session>): Done {
    const { retagged } = loan;
    // A borrower who set the tag and then failed may not have left the state that it names.
    const tag = retagged && loan.failed ? "" : loan.tag;
    const { state } = session;
    const { resetMode } = this.settings;
    const unaccounted =
      tag === "" ? state.changed || pooled.tag !== "" : state.changed && !retagged;
    const mustReset = resetMode === "auto" ? unaccounted : resetMode === "always";
    if (mustReset) this.settings.onReset();
    if (mustReset) state.markChanged();
    else state.accept();
    pooled.tag = mustReset ? "" : tag;
    if (pooled.tag !== "") return;
    session.keptCacheSize = undefined;
    if (mustReset && !state.resettable) pooled.evicted ??= "replaced";
    if (pooled.evicted === undefined) return this.#reset(session);
  }

  /** Resets a session that has changed. That is not left to a hook, which an override could skip. */
  #reset(session: SqlSession): Done {
    const { changed } = session.state;
    if (!changed && !this.settings.hasReset()) return;
    return runHook(session, async (it) => {
      if (changed) {
        await session.reset();
        await inNoContext(() => this.settings.setup(it));
      }
      await this.settings.reset(it);
    });
  }
}
