import { type Given, placeOf } from "../../config/source.js";
import { PoolError, SqlError } from "../../errors.js";

/** Runs `init-command` and its like. One that the server refuses is named as it was written. */
export async function runInitSql(
  statements: readonly Given[],
  execute: (sql: string) => Promise<unknown>,
): Promise<void> {
  for (const { value, source, label } of statements) {
    try {
      await execute(value);
    } catch (cause) {
      // An error with a kind, such as a deadlock, may pass.
      if (!(cause instanceof SqlError) || !cause.code.startsWith("ER_") || cause.kind) throw cause;
      const message = `${placeOf(source)}: ${label} failed: ${cause.message}`;
      throw new PoolError("INVALID_CONFIG", message, { cause });
    }
  }
}
