import type { Statement } from "../../../sql/text/statement.js";
import { Lru, MOST_PREPARED_WEIGHT } from "../../../support/lru.js";
import type { Question } from "../protocol/question.js";
import { LIFETIME_MS } from "./statement-cache.js";

/** In every schema, and with any arguments. An aggregate has the label whatever it calls. */
const ALL_IMMUTABLE = `SELECT pg_catalog.bool_and(provolatile = 'i' AND prokind = 'f')
  AND pg_catalog.count(DISTINCT proname) = pg_catalog.cardinality($1::pg_catalog.name[])
  FROM pg_catalog.pg_proc WHERE proname = ANY($1::pg_catalog.name[])`;

const REMEMBERED = 200;

/** Learns which statements call only functions that are IMMUTABLE, and so leave no state. */
export class ImmutableFunctions {
  /** By the names that a statement calls. */
  readonly #answers = new Lru<{ immutable: boolean; expires: number }>(MOST_PREPARED_WEIGHT);
  #refused = false;

  /** Whether the catalog has to be asked about this statement. */
  isDue({ doubtfulFunctions: calls }: Statement): boolean {
    return calls !== undefined && !this.#refused && this.#answer(calls) === undefined;
  }

  /** The statement as one that changes no state, if that is known. */
  judge(statement: Statement): Statement {
    if (statement.doubtfulFunctions === undefined || !this.#answer(statement.doubtfulFunctions))
      return statement;
    return statement.derive(asHarmless);
  }

  /** `onImmutable` is called if they all are. */
  question({ doubtfulFunctions: calls }: Statement, onImmutable?: () => void): Question {
    const expires = performance.now() + LIFETIME_MS;
    return {
      write(writer) {
        writer.parse(ALL_IMMUTABLE);
        writer.bind([`{${calls}}`]);
        writer.execute();
      },
      row: ([answer]) => {
        this.#answers.set(calls!, { immutable: answer === "t", expires }, calls!.length);
        this.#answers.trim(REMEMBERED);
        if (answer === "t") onImmutable?.();
      },
      settled: (answered) => (this.#refused = !answered),
    };
  }

  forget(): void {
    this.#answers.trim(0);
  }

  #answer(calls: string): boolean | undefined {
    const answer = this.#answers.get(calls);
    return answer && performance.now() < answer.expires ? answer.immutable : undefined;
  }
}

function asHarmless(statement: Statement): Statement {
  return statement.with({ changesState: false });
}
