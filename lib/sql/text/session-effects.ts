import { PoolError } from "../../errors.js";
import { warnOnce } from "../../support/warn.js";
import type { Statement } from "./statement.js";

/** For a statement whose session is released right after it, which undoes what it was run for. */
export function flagLostEffect({ effect }: Statement): void {
  if (effect === undefined) return;
  if (effect.refusal !== undefined) throw new PoolError("UNSUPPORTED", effect.refusal);
  warnOnce(
    `${effect.name} on the pool itself is undone as soon as it has run, when its connection is ` +
      "released. Hold one connection with use() or getConnection(), or give every session the " +
      `same state with the setup option.${effect.name === "LISTEN" ? " To subscribe, use listen()." : ""}`,
    "GRABPOOL_LOST_EFFECT",
  );
}
