import type { Statement } from "../../sql/text/statement.js";

/** mysql2's default. The `mysql` client has the server's default for utf8mb4. */
const OF_DRIVER = "utf8mb4_unicode_ci";

/** These keep the session's collation for good. */
const KEEPS_COLLATION =
  /^(CREATE|ALTER)\b.*\b(VIEW|PROCEDURE|FUNCTION|TRIGGER|EVENT|PACKAGE|SELECT)\b/;
/** The group is there if it puts back what a variable has saved, as dumps do. */
const SETS_COLLATION =
  /^SET\b.*(?:(?<![\w@])(?:NAMES|CHARSET|CHARACTER SET)\b|(?<!\w)(?:COLLATION|CHARACTER_SET)_CONNECTION ?:?= ?(@)?)/;

/**
 * Gives the views and routines of a script the collation that the `mysql` client would, unless
 * somebody has chosen one. With the driver's, they fail on tables that have the server's default.
 */
export class ClientCollation {
  /** Whether the pool's settings name one. */
  isConfigured = false;
  #isSet = false;

  /** @param ask - Runs a statement, and gives the first value of its result. */
  constructor(private readonly ask: (sql: string) => Promise<unknown>) {}

  /** Is shown each statement that may change the session. */
  note({ code }: Statement): void {
    const setting = SETS_COLLATION.exec(code);
    if (setting) this.#isSet = setting[1] === undefined;
  }

  reset(): void {
    this.#isSet = false;
  }

  async during(statement: Statement, run: () => Promise<unknown>): Promise<unknown> {
    if (this.isConfigured || this.#isSet || !KEEPS_COLLATION.test(statement.code)) return run();
    if (String(await this.ask("SELECT @@collation_connection")) !== OF_DRIVER) return run();
    await this.ask("SET character_set_connection = utf8mb4");
    try {
      return await run();
    } finally {
      await this.ask(`SET collation_connection = ${OF_DRIVER}`);
    }
  }
}
