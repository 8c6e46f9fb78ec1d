import type { SqlValue } from "../types.js";

/**
 * A template's content, once those inside it have been spliced in. A string is SQL.
 * @internal
 */
export type Part =
  | string
  | { readonly value: unknown; readonly isJson?: true }
  | { readonly name: string }
  | { readonly list: readonly unknown[]; readonly negated: boolean }
  /** `SET`, unless the text before it has said so. */
  | { readonly set: true }
  /** From here on, the text depends on the amount of data. */
  | { readonly transient: true };

/** MySQL's `ON DUPLICATE KEY UPDATE` takes no `SET`, where `DO UPDATE` and `THEN UPDATE` need it. */
const NEEDS_NO_SET = /(\bSET|\bKEY\s+UPDATE|,)$/i;

/** @internal */
export function setAfter(text: string): string {
  const space = /\s/.test(text.slice(-1)) ? "" : " ";
  return NEEDS_NO_SET.test(text.trimEnd().slice(-100)) ? space : `${space}SET `;
}

/** @internal */
export let partsOf: (sql: Sql) => readonly Part[];

/** SQL with its values and names kept apart, made by {@link sql}. It may be run, or put in another. */
export class Sql {
  readonly #parts: readonly Part[];

  /** @internal */
  constructor(parts: readonly Part[]) {
    this.#parts = parts;
  }

  /** The values, in order. */
  get values(): SqlValue[] {
    return this.#parts.flatMap((part) => {
      if (typeof part === "string") return [];
      return ("value" in part ? [part.value] : "list" in part ? part.list : []) as SqlValue[];
    });
  }

  /** The text with a `?` for each value: for logs and tests, not for running. */
  toString(): string {
    return this.#parts.reduce<string>((text, part) => text + show(part, text), "");
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return `sql\`${this.toString()}\``;
  }

  static {
    partsOf = (sql) => sql.#parts;
  }
}

function show(part: Part, before: string): string {
  if (typeof part === "string") return part;
  if ("set" in part) return setAfter(before);
  if ("name" in part) return `"${part.name}"`;
  if ("list" in part)
    return `${part.negated ? "NOT " : ""}IN (${part.list.map(() => "?").join(", ")})`;
  return "value" in part ? "?" : "";
}
