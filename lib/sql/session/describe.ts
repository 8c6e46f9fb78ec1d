import type { ConnectionSnapshot } from "../../pool/snapshot.js";
import { maskLiterals } from "../text/mask.js";
import type { Statement } from "../text/statement.js";
import type { Executor } from "./executor.js";

/** With room for the mark of a cut. */
const LONGEST_SHOWN = 298;

/** A thousand callers may time out at once, and all name the same statement. */
const masked = new WeakMap<Statement, string>();

/** What a session is doing, with none of its values. */
export function describe(executor: Executor): Partial<ConnectionSnapshot> {
  const { link, inTransaction, current, last, sent } = executor;
  const mask = (sql: string): string => maskLiterals(sql, link.dialect.syntax, LONGEST_SHOWN);
  if (last && !masked.has(last)) masked.set(last, mask(last.text));
  // In a pipeline, the last to be sent is not the one that the server is at.
  const inPipeline = executor.overlapping ? link.running : undefined;
  return {
    inTransaction,
    running: current !== undefined && current === last,
    statement: inPipeline === undefined ? last && masked.get(last) : mask(inPipeline),
    statementCount: sent,
  };
}
