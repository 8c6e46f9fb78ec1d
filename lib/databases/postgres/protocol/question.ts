import type { Exchange, Wire } from "./wire.js";
import type { Writer } from "./writer.js";

const QUERY_CANCELED = "57014";

/** A query of the link's own, which the server may be unable to answer. */
export interface Question {
  /** Up to its Execute. */
  write(writer: Writer): void;
  row(texts: (string | null)[]): void;
  /** It has been answered, or refused. */
  settled?(answered: boolean): void;
  /** The statement that shared its transaction has failed. */
  rolledBack?(): void;
}

/**
 * Asks a question ahead of `next`. If they go `together`, they share one Sync and so one round trip,
 * with no overlap that a pooler could trip on. That also makes them one transaction.
 */
export function askAhead(
  wire: Wire,
  next: Exchange,
  together: boolean,
  question: Question,
): Exchange {
  let asking = false;
  let answered = false;
  let nextWritten = false;
  /** Who the replies are for, once the question has had its own. */
  const target = (): Exchange | undefined => (asking ? undefined : next);
  return {
    write: (writer) => {
      // In a transaction, a failure would spoil the borrower's work.
      asking = wire.status === "I";
      nextWritten = together || !asking;
      if (asking) question.write(writer);
      // The answer is needed even if the statement never ends.
      if (asking && together) writer.flush();
      if (nextWritten) next.write(writer);
      else writer.sync();
    },
    typed: (types) => target()?.typed?.(types),
    bound: () => target()?.bound?.(),
    described: (fields) => target()?.described?.(fields),
    suspended: () => target()?.suspended?.(),
    failed: () => target()?.failed?.(),
    row: (fields) => (asking ? question.row(fields as (string | null)[]) : next.row?.(fields)),
    completed: (tag) => {
      if (!asking) return next.completed?.(tag);
      asking = false;
      answered = true;
      question.settled?.(true);
    },
    end: (error) => {
      if (answered && error) question.rolledBack?.();
      if ((nextWritten && !asking) || error?.sqlState === QUERY_CANCELED) return next.end(error);
      if (asking) question.settled?.(false);
      wire.send(next);
    },
  };
}
