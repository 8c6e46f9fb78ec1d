import type { SqlError } from "../../errors.js";
import type { Statement } from "../../sql/text/statement.js";
import type { Client } from "./client.js";
import { CANNOT_SERIALIZE, DEADLOCK } from "./dialect.js";

const ROLLED_BACK = 2091;
/**
 * The first two undo only their statement, and would leave the rest free to commit. The others say
 * that the transaction must be rolled back, or has been.
 */
const FAILURES = new Set([
  DEADLOCK,
  CANNOT_SERIALIZE,
  2055,
  2067,
  ROLLED_BACK,
  25402,
  63300,
  63302,
]);

const LEVEL = "ISOLATION LEVEL (SERIALIZABLE|REPEATABLE READ|READ (?:UN)?COMMITTED)";
const BEGIN = new RegExp(
  `^(?:START TRANSACTION|BEGIN(?: WORK| TRANSACTION)?)(?:,? (?:${LEVEL}|READ ONLY|READ WRITE))* ?;?$`,
);

/** What a statement does to the transaction, if it succeeds. */
type Effect = "opens" | "commits" | "rollsBack" | "recovers" | "none";

/**
 * Oracle has no BEGIN and no autocommit mode: a transaction starts with the first write, and the
 * client commits. This gives it the transactions of the other databases.
 */
export class Transaction {
  #begun = false;
  #failed = false;
  #effect: Effect = "none";
  /** Whether the running statement is a transaction of its own. */
  #alone = false;

  constructor(private readonly client: Client) {}

  get status(): "none" | "open" | "failed" {
    if (this.#failed) return "failed";
    return this.#begun || (!this.#alone && this.#inProgress) ? "open" : "none";
  }

  /** How to send the statement. A plain BEGIN has no `sql`, since there is nothing to send. */
  before({ kind, text, code }: Statement): { sql: string | undefined; autoCommit: boolean } {
    const begin = kind === "begin" ? parseBegin(code) : undefined;
    this.#effect = begin ? "opens" : effectOf(kind, code);
    this.#alone = this.#effect === "none" && this.status === "none";
    return {
      sql: begin ? setTransaction(begin) : text,
      // A commit would end a query FOR UPDATE before its rows were read.
      autoCommit: this.#alone && kind !== "read",
    };
  }

  /** To be called when the statement has ended and its rows are read. */
  async after(error?: SqlError): Promise<void> {
    const effect = this.#effect;
    if (this.#alone) return this.#finishAlone(error);
    if (error === undefined) {
      if (effect === "opens") this.#begun = true;
      if (effect === "commits" || effect === "rollsBack") this.#begun = this.#failed = false;
      if (effect === "recovers") this.#failed = false;
    } else if (effect === "commits" && error.errno === ROLLED_BACK) {
      this.#begun = false;
    } else if (this.status === "open" && (effect === "commits" || FAILURES.has(error.errno ?? 0))) {
      this.#begun = this.#failed = true;
    }
  }

  get #inProgress(): boolean {
    return !!this.client.connection.transactionInProgress;
  }

  /** A query that locks, or a write that failed, leaves a transaction that nobody asked for. */
  async #finishAlone(error: SqlError | undefined): Promise<void> {
    const client = this.client;
    try {
      if (!error && this.#inProgress) await client.call(() => client.connection.commit());
    } finally {
      if (this.#inProgress && !client.ended) {
        await client.call(() => client.connection.rollback()).catch((lost) => client.lose(lost));
      }
      this.#alone = false;
    }
  }
}

interface Begin {
  isolation?: string;
  readOnly?: boolean;
}

/** Gives nothing for a PL/SQL block that only starts like a BEGIN, as `BEGIN read(1); END;` does. */
export function parseBegin(code: string): Begin | undefined {
  if (!BEGIN.test(code.trimEnd())) return undefined;
  return { isolation: new RegExp(LEVEL).exec(code)?.[1], readOnly: code.includes("READ ONLY") };
}

/** Oracle takes one of the two. A read-only transaction reads one snapshot, so no level is lost. */
export function setTransaction({ isolation, readOnly }: Begin): string | undefined {
  if (readOnly) return "SET TRANSACTION READ ONLY";
  return isolation && `SET TRANSACTION ISOLATION LEVEL ${isolation.toUpperCase()}`;
}

function effectOf(kind: Statement["kind"], code: string): Effect {
  switch (kind) {
    case "commit":
      return "commits";
    case "rollback":
      return "rollsBack";
    case "rollbackTo":
      return "recovers";
    case "savepoint":
      return "opens";
    case "local":
      return code.startsWith("SET TRANSACTION") ? "opens" : "none";
    default:
      return "none";
  }
}
