import { isDate } from "node:util/types";
import type { Statement } from "../../../sql/text/statement.js";
import type { SqlValue } from "../../../sql/types.js";
import type { Server } from "../server.js";
import { isDirect, type Placeholders } from "./placeholders.js";

// Some values need a prepared statement of their own:
// - After a change of schema, MySQL 8 prepares again, and takes its types from the values at hand.
//   A NULL has none, so a parameter that has met one may have any type from then on.
// - MySQL stores a bound time in a text column without its fraction, unless it is cast.

/** Beyond these, a statement's further mixes of such values go as literals. */
const MOST_VARIANTS = 16;

/** What to prepare. */
export interface Variant {
  readonly text: string;
  /** In the cache. Absent if it is not to be kept. */
  readonly key: string | undefined;
}

const variants = new WeakMap<Placeholders, Map<string, Variant>>();

export function plainVariant({ text, transient }: Statement): Variant {
  return { text, key: transient ? undefined : text };
}

/** Gives none if the statement has too many already. */
export function variantFor(
  statement: Statement,
  placeholders: Placeholders,
  values: readonly SqlValue[],
  server: Server,
): Variant | undefined {
  if (server.isMariaDb) return plainVariant(statement);
  const { positions, pieces } = placeholders;
  const needsCast = (i: number): boolean =>
    statement.kind === "write" && positions[i] === "stored" && hasFraction(values[i]);
  let pattern = "";
  for (let i = 0; i < values.length; i++) {
    if (values[i] === null && isDirect(positions[i]) && server.fixesTypes) pattern += `n${i}`;
    else if (needsCast(i)) pattern += `t${i}`;
  }
  if (pattern === "") return plainVariant(statement);

  let known = variants.get(placeholders);
  if (known === undefined) variants.set(placeholders, (known = new Map<string, Variant>()));
  if (!known.has(pattern) && known.size < MOST_VARIANTS) {
    const text = pieces.reduce(
      (sql, piece, i) => sql + (needsCast(i - 1) ? " CAST(? AS DATETIME(6))" : "?") + piece,
    );
    known.set(pattern, { text, key: statement.transient ? undefined : `${pattern}\0${text}` });
  }
  return known.get(pattern);
}

function hasFraction(value: unknown): boolean {
  return typeof value === "object" && isDate(value) && value.getUTCMilliseconds() !== 0;
}
