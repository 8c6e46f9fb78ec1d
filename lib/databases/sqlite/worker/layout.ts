import type { Setting } from "../pragmas.js";
import type { Warning } from "../protocol.js";
import { ask, type Database } from "./binding.js";
import type { BusyHandler } from "./busy-handler.js";

const AUTO_VACUUM: Record<string, string> = { none: "0", full: "1", incremental: "2" };

/**
 * The pragmas that lay a file out. Once it has a page, SQLite ignores them, or keeps them for the
 * connection's next VACUUM. And the pool's change to WAL gives even a new file a page.
 */
export class Layout {
  readonly #wanted = new Map<string, string>();

  constructor(
    private readonly database: Database,
    private readonly busyHandler: BusyHandler,
  ) {}

  /** Follows a pragma that has run. A file with no tables is rebuilt at once. */
  note({ schema = "main", name, value }: Setting): void {
    if (schema !== "main" || (name !== "page_size" && name !== "auto_vacuum")) return;
    this.#wanted.set(name, AUTO_VACUUM[value] ?? value);
    if (this.database.isTransaction || this.#holds(name)) return;
    if (this.#run("SELECT 1 FROM main.sqlite_schema") !== undefined) return;
    const leavesWal = name === "page_size" && this.#run("PRAGMA main.journal_mode") === "wal";
    if (leavesWal) this.#run("PRAGMA main.journal_mode = delete");
    try {
      this.#run("VACUUM");
    } finally {
      if (leavesWal) this.#run("PRAGMA main.journal_mode = wal");
    }
  }

  /** Keeps what is still waiting from the next borrower's VACUUM, and tells of it. */
  forget(warn: (warning: Warning) => void): void {
    for (const name of this.#wanted.keys()) {
      if (this.#holds(name)) continue;
      this.#run(`PRAGMA ${name} = ${String(this.#run(`PRAGMA ${name}`))}`);
      const also = name === "page_size" ? ", with journal_mode = delete" : "";
      warn({
        code: "GRABPOOL_LOST_EFFECT",
        message: `PRAGMA ${name} had no effect. Run it and then VACUUM inside one use()${also}.`,
      });
    }
    this.#wanted.clear();
  }

  #holds(name: string): boolean {
    return String(this.#run(`PRAGMA ${name}`)) === this.#wanted.get(name);
  }

  #run(sql: string): unknown {
    return this.busyHandler.retry(() => ask(this.database, sql));
  }
}
