import { type Given, placeOf } from "../../config/source.js";
import { PoolError, SqlError } from "../../errors.js";
import type { Session } from "../../sql/types.js";

const IS_IN_UTC = "SELECT 1 FROM DUAL WHERE @@time_zone IN ('+00:00', 'UTC', 'Etc/UTC')";

/** Runs `init-command` and its like. One that cannot be used is named as it was written. */
export async function runInitSql(statements: readonly Given[], session: Session): Promise<void> {
  for (const { value, source, label } of statements) {
    const name = `${placeOf(source)}: ${label}`;
    try {
      await session.execute(value);
    } catch (cause) {
      // An error with a kind, such as a deadlock, may pass.
      if (!(cause instanceof SqlError) || !cause.code.startsWith("ER_") || cause.kind) throw cause;
      throw new PoolError("INVALID_CONFIG", `${name} failed: ${cause.message}`, { cause });
    }
    if ((await session.query(IS_IN_UTC)).length > 0) continue;
    const problem = "changes the time zone, which would shift every Date. Leave it at UTC.";
    throw new PoolError("INVALID_CONFIG", `${name} ${problem}`);
  }
}
