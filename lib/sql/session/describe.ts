import type { ConnectionSnapshot } from "../../pool/snapshot.js";
import { toStatement } from "../text/statement.js";
import type { Executor } from "./executor.js";

/** What a session is doing, with none of its values. */
export function describe(executor: Executor): Partial<ConnectionSnapshot> {
  const { link, inTransaction, current, last, sent } = executor;
  // In a pipeline, the last to be sent is not the one that the server is at.
  const inPipeline = executor.overlapping ? link.pipeline?.running() : undefined;
  return {
    inTransaction,
    running: current !== undefined && current === last,
    statement: (inPipeline ? toStatement(inPipeline, link.dialect) : last)?.masked,
    statementCount: sent,
  };
}
