import { type Connection, PoolError, SqlError, type SqlPool } from "grabpool";
import { Deadlines } from "./deadlines.js";
import type { Dialect } from "./dialects.js";
import { ACCOUNTS, type Ledger, LONE_WRITE } from "./ledger.js";
import type { Random } from "../support/random.js";
import { type Check, Tally, Violations } from "./report.js";

const CALLERS = 500;
const TENANTS = ["north", "east", "south", "west"];
const GRAB_TIMEOUTS_MS = [50, 1000, 5000, 5000];
const INSERT = "INSERT INTO transfers VALUES (?, ?, ?, ?, ?)";

/** The pool's users. Most move money, some misbehave, and all look at the session that they get. */
export class Callers {
  readonly errors = new Tally();
  readonly deadlines = new Deadlines();
  readonly #pool: SqlPool;
  readonly #dialect: Dialect;
  readonly #ledger: Ledger;
  readonly #random: Random;
  readonly #leaks = new Violations("no borrower saw another's state");
  readonly #seen = new Tally();
  #running = true;
  #active = 0;

  constructor(pool: SqlPool, dialect: Dialect, ledger: Ledger, random: Random) {
    this.#pool = pool;
    this.#dialect = dialect;
    this.#ledger = ledger;
    this.#random = random;
    // An error that is neither the pool's nor the server's is left to end the process.
    for (let i = 0; i < CALLERS; i++) void this.#call();
  }

  /** How many have yet to finish. */
  get active(): number {
    return this.#active;
  }

  /** Each finishes the call that it is in. */
  stop(): void {
    this.#running = false;
  }

  check(): Check {
    const misdeeds = Math.min(
      this.#seen.of("transactions left open"),
      this.#seen.of("variables set"),
    );
    return this.#leaks.check(misdeeds, String(this.#seen));
  }

  async #call(): Promise<void> {
    this.#active++;
    while (this.#running) {
      try {
        await this.#act(this.#random(100));
      } catch (error) {
        if (!(error instanceof PoolError || error instanceof SqlError)) throw error;
        this.errors.add(error.code);
      }
    }
    this.#active--;
  }

  #act(percentile: number): Promise<unknown> {
    if (percentile < 65) return this.#borrow((connection) => this.#transfer(connection));
    if (percentile < 70) return this.#borrow((connection) => this.#leaveOpen(connection));
    if (percentile < 75) return this.#borrow((connection) => this.#scribble(connection));
    // These go through the pool's own calls, which are the ones that pipelining groups.
    return percentile < 85 ? this.#inspect(this.#pool, "") : this.#writeAlone();
  }

  async #borrow(work: (connection: Connection) => Promise<void>): Promise<void> {
    const tag = this.#pick(TENANTS);
    const timeoutMs = this.#pick(GRAB_TIMEOUTS_MS);
    const grab = () => this.#pool.grab({ tag, timeoutMs });
    const connection = await this.deadlines.watch(timeoutMs, grab);
    try {
      await this.#inspect(connection, tag);
      await work(connection);
    } finally {
      await connection.release();
    }
  }

  async #inspect(on: Pick<SqlPool, "query">, tag: string): Promise<void> {
    const { tenant, scribble } = this.#dialect;
    const echo = String(this.#random(1e9));
    const [row] = await on.query(
      `SELECT LOWER(?) AS echo, ${tenant} AS tenant, ${scribble} AS scribble,
        (SELECT COUNT(*) FROM litter) AS litter`,
      [echo],
    );
    this.#seen.add("sessions inspected");
    if (row?.echo !== echo || String(row.tenant ?? "") !== tag || row.scribble || row.litter) {
      this.#leaks.add(`${JSON.stringify(row)} for the tag "${tag}" and the echo ${echo}`);
    }
  }

  #transfer(connection: Connection): Promise<void> {
    const [payer, payee] = [this.#random(ACCOUNTS), this.#random(ACCOUNTS)];
    const amount = 1 + this.#random(100);
    // In the order of their ids, so that transfers cannot deadlock.
    const changes = [
      [-amount, payer],
      [amount, payee],
    ].sort((a, b) => a[1] - b[1]);
    return this.#write((id, committing) =>
      connection.transaction(async (tx) => {
        for (const change of changes) {
          await tx.execute("UPDATE accounts SET balance = balance + ? WHERE id = ?", change);
        }
        await tx.execute(INSERT, [id, payer, payee, amount, connection.tag]);
        committing();
      }),
    );
  }

  #writeAlone(): Promise<void> {
    return this.#write((id, committing) => {
      committing();
      return this.#pool.execute(INSERT, [id, 0, 0, 0, LONE_WRITE]);
    });
  }

  async #write(work: (id: number, committing: () => void) => Promise<unknown>): Promise<void> {
    const id = this.#ledger.nextId();
    let committing = false;
    try {
      await work(id, () => (committing = true));
      this.#ledger.record(id, "acknowledged");
    } catch (error) {
      const { code } = error as SqlError;
      // A time limit says that the caller stopped waiting, not that the server did nothing.
      const unknown = code === "OUTCOME_UNKNOWN" || (code === "QUERY_TIMEOUT" && committing);
      this.#ledger.record(id, unknown ? "unknown" : "failed");
      throw error;
    }
  }

  async #leaveOpen(connection: Connection): Promise<void> {
    await (this.#random(2) ? connection.execute("BEGIN") : connection.beginTransaction());
    await connection.execute("INSERT INTO litter VALUES (1)");
    this.#seen.add("transactions left open");
  }

  async #scribble(connection: Connection): Promise<void> {
    await connection.query(this.#pick(this.#dialect.scribbles), ["scribbled"]);
    this.#seen.add("variables set");
  }

  #pick<T>(choices: T[]): T {
    return choices[this.#random(choices.length)];
  }
}
