import { type Given, invalidValue } from "./source.js";

/** One kind of value. `parse` gives `undefined` for text that is not of the kind. */
export interface Kind<T> {
  expected: string;
  parse(text: string): T | undefined;
}

/** A value as its kind reads it. */
export function parsed<T>(kind: Kind<T>, text: Given): T {
  const value = kind.parse(text.value);
  if (value === undefined) throw invalidValue(text, `must be ${kind.expected}`);
  return value;
}

/** `ssl-mode`, `ssl_mode` and `sslMode` are one word. */
export function fold(word: string): string {
  return word.toLowerCase().replace(/[-_]/g, "");
}

/** As {@link fold}, for a parameter's name: `ssl.mode` is that word too. */
export function foldName(name: string): string {
  return fold(name).replaceAll(".", "");
}

/** One of a table's keys, in any letter case. */
export function oneOf<const T>(table: Record<string, T>): Kind<T> {
  const values = new Map(Object.entries(table).map(([word, value]) => [fold(word), value]));
  return {
    expected: `one of ${Object.keys(table).join(", ")}`,
    // Folding must not turn -1 into 1.
    parse: (text) => (/^[-_]/.test(text) ? undefined : values.get(fold(text))),
  };
}

/** Text that matches a pattern. */
export function matching(pattern: RegExp, expected: string): Kind<string> {
  return { expected, parse: (text) => (pattern.test(text) ? text : undefined) };
}

/** A whole number in a range. */
export function integer(min: number, max: number): Kind<number> {
  return {
    expected: `a whole number from ${min} to ${max}`,
    parse: (text) => (/^-?\d+$/.test(text) && +text >= min && +text <= max ? +text : undefined),
  };
}

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

/** A time as Go writes it, in milliseconds. */
export const TIME_WITH_UNIT: Kind<number> = {
  expected: "a time with its unit, such as 30s, of up to 24 days",
  parse(text) {
    if (!/^(\d{1,10}(\.\d{1,9})?(ms|s|m|h)){1,4}$/.test(text)) return undefined;
    const parts = [...text.matchAll(/([\d.]+)(\D+)/g)];
    const ms = parts.reduce((sum, [, count, unit]) => sum + Number(count) * UNIT_MS[unit!]!, 0);
    return ms <= INT32_MAX ? Math.ceil(ms) : undefined;
  },
};

export const INT32_MAX = 2 ** 31 - 1;
export const TEXT = matching(/./s, "some text");
export const BOOLEAN = oneOf<boolean>({
  ...{ true: true, yes: true, on: true, 1: true },
  ...{ false: false, no: false, off: false, 0: false },
});
