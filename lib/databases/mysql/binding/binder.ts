import type { FieldPacket } from "mysql2";
import { sqlError } from "../../../sql/errors.js";
import type { Statement } from "../../../sql/text/statement.js";
import type { SqlValue } from "../../../sql/types.js";
import { ARRAY_PROBLEM } from "../../../sql/values/parameters.js";
import type { Prepared } from "../internals.js";
import { NOT_FIXED, Type } from "../protocol/types.js";
import type { Server } from "../server.js";
import { fits } from "./fit.js";
import { hasLiteral, inHex, inQuotes, type Quote, withLiterals } from "./literals.js";
import { isDirect, type Placeholders } from "./placeholders.js";
import { plainVariant, type Variant, variantFor } from "./variants.js";

/** A literal is at most this many times as long as its value. */
const MOST_GROWTH = 16;
const NOT_ASCII = /[\u0080-\uffff]/;

/** What the server has said of a statement that it has prepared. */
type Description = Pick<Prepared, "parameters" | "columns">;

/** A statement with some or all of its values as literals. */
export interface Rewritten {
  readonly text: string;
  readonly bound: readonly SqlValue[];
  /** Whether it gives the same results as a plain query. Else it must be prepared. */
  readonly isPlain: boolean;
}

/**
 * One call's values. The rule: a value is bound only where that is sure to mean what its literal
 * means, and is otherwise sent as that literal.
 */
export class Binder {
  /** The prepared statement that describes the call, and may run it. */
  readonly variant: Variant;
  /** Whether a statement that other calls have used can run this one. */
  readonly #reusable: boolean;

  constructor(
    private readonly server: Server,
    readonly statement: Statement,
    private readonly placeholders: Placeholders,
    readonly values: readonly SqlValue[],
  ) {
    const variant = variantFor(statement, placeholders, values, server);
    this.variant = variant ?? plainVariant(statement);
    // A server that fixes the types of parameters fixes those of user variables too.
    const remembers = server.fixesTypes && !statement.transient;
    this.#reusable = variant !== undefined && !(remembers && placeholders.readsVariable);
  }

  /** Whether every value can be bound to the prepared statement. */
  canBind(described: Description | undefined): boolean {
    const { values, placeholders, server, statement } = this;
    // An argument is converted to the type that the procedure declares, as a literal would be.
    const isUnused = statement.transient || !server.fixesTypes;
    for (let i = 0; i < values.length; i++) {
      const position = placeholders.positions[i];
      const takesAny = position === "count" || (position === "argument" && isUnused);
      if (takesAny && !Array.isArray(values[i])) continue;
      if (!this.#fits(i, described)) return false;
    }
    return this.#reusable;
  }

  /** The same, for a statement that the server has yet to describe. */
  canBindUnseen(): boolean {
    return this.placeholders.certain && this.canBind(undefined);
  }

  /** If any value is an array: the same call with the bytes of a VECTOR in its place. */
  withVectors(described: Description | undefined): Binder | undefined {
    if (!this.values.some(Array.isArray)) return undefined;
    const values = this.values.map((value, i) => {
      if (!Array.isArray(value)) return value;
      if (described?.parameters[i]?.columnType === Type.VECTOR) return toVector(value as number[]);
      throw sqlError("INVALID_PARAMETER", `value ${i + 1} is ${ARRAY_PROBLEM}`);
    });
    return new Binder(this.server, this.statement, this.placeholders, values);
  }

  /**
   * Writes the values as literals. One that fits stays bound if its literal would lose anything.
   *
   * @param isUtf8 - In another character set, a character may be encoded as a quote or a backslash.
   * @param bindsText - False where the server has refused to convert bound text.
   */
  rewrite(described: Description | undefined, isUtf8: boolean, bindsText: boolean): Rewritten {
    const { values, placeholders } = this;
    const canQuote = (text: string): boolean => this.#canQuote(text, isUtf8);
    const isBulky = MOST_GROWTH * totalLength(values) >= this.server.packetLimit;
    const columns = placeholders.hasReturning ? undefined : described?.columns;
    const staysBound = values.map((value, i) => {
      if (!hasLiteral(value, placeholders.positions[i]!)) return true;
      const isText = typeof value === "string";
      // Nothing could give an undescribed column its name back.
      if (columns === undefined && bindsText) return this.#fits(i, described);
      if (isText ? !bindsText : !ArrayBuffer.isView(value)) return false;
      return (isBulky || (isText && !canQuote(value))) && this.#fits(i, described);
    });
    const quote: Quote = (text) => (canQuote(text) ? inQuotes(text) : inHex(text));
    const bound = values.filter((_, i) => staysBound[i]);
    // As text, the server rounds a plain FLOAT to six digits. Some columns are not known in advance.
    const mayRound = placeholders.isCall || (columns?.some(isPlainFloat) ?? true);
    const text = withLiterals(placeholders, values, quote, staysBound);
    return { text, bound, isPlain: bound.length === 0 && !mayRound };
  }

  /** For a statement that the server will not prepare. `quote` writes text that needs no care. */
  inline(isUtf8: boolean, quote: Quote): string {
    const { values } = this.withVectors(undefined) ?? this;
    return withLiterals(this.placeholders, values, (text) =>
      this.#canQuote(text, isUtf8) ? quote(text) : inHex(text),
    );
  }

  #canQuote(text: string, isUtf8: boolean): boolean {
    return this.placeholders.certain && (isUtf8 || !NOT_ASCII.test(text));
  }

  #fits(i: number, described: Description | undefined): boolean {
    const { values, placeholders, server } = this;
    const position = placeholders.positions[i]!;
    // Such a column is as wide as a parameter is said to be, whatever its value.
    if (!isDirect(position) && placeholders.hasUnion) return false;
    const value = values[i] as SqlValue;
    if (fits(value, position, described?.parameters[i], server)) return true;
    // Bytes that no packet would hold in hexadecimal. They stay whole unless they become a column.
    const isTooLong = ArrayBuffer.isView(value) && 2.1 * totalLength(values) > server.packetLimit;
    return isTooLong && position !== "column" && !placeholders.hasSubquery;
  }
}

function toVector(items: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * items.length);
  items.forEach((item, i) => bytes.writeFloatLE(item, 4 * i));
  return bytes;
}

export function totalLength(values: readonly SqlValue[]): number {
  let total = 0;
  for (const value of values) {
    if (typeof value === "string" || ArrayBuffer.isView(value)) total += value.length;
  }
  return total;
}

function isPlainFloat({ columnType, decimals }: FieldPacket): boolean {
  return columnType === Type.FLOAT && decimals >= NOT_FIXED;
}
