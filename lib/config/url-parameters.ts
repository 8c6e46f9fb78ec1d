import type { ConnectionUrl } from "./connection-url.js";
import { databaseTypeOf, JDBC_PREFIX } from "./database-type.js";
import { invalidUrl, type Parameter } from "./parse-url.js";
import { sslParameters } from "./settings-object.js";

/** One kind of parameter value. `parse` gives `undefined` for text that is not of the kind. */
export interface Kind<T> {
  expected: string;
  parse(text: string): T | undefined;
}

/** A value, with the parameter that gave it as the URL spells it. */
export interface Given<T> {
  name: string;
  value: T;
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

export const INT32_MAX = 2 ** 31 - 1;
export const TEXT = matching(/./s, "some text");
export const BOOLEAN = oneOf<boolean>({
  ...{ true: true, yes: true, on: true, 1: true },
  ...{ false: false, no: false, off: false, 0: false },
});

const SECONDS_AS_MS: Kind<number> = {
  expected: "a number of seconds, up to 2147483",
  parse: (text) =>
    /^\d+(\.\d+)?$/.test(text) && +text <= 2147483
      ? Math.max(Math.round(+text * 1000), +text > 0 ? 1 : 0)
      : undefined,
};

/**
 * Hands out a URL's parameters, and refuses those that nobody asked for. Errors name the parameter
 * but never quote its value, which could be a misplaced password.
 */
export class UrlParameters {
  readonly #url: ConnectionUrl;
  readonly #given: Parameter[];
  readonly #unread: Set<string>;

  constructor(url: ConnectionUrl) {
    this.#url = url;
    this.#given = url.parameterNames.flatMap((name) =>
      url.getParameters(name).flatMap((text) => expand(name, text)),
    );
    this.#unread = new Set(this.#given.map(([name]) => name));
  }

  /** Every value given under any of these names, however spelt. */
  all<T>(kind: Kind<T>, ...names: string[]): Given<T>[] {
    const wanted = names.map(foldName);
    return this.#given.flatMap(([name, text]) => {
      if (!wanted.includes(foldName(name))) return [];
      this.#unread.delete(name);
      const value = kind.parse(text);
      if (value === undefined) throw invalidUrl(`"${name}" must be ${kind.expected}`);
      return { name, value };
    });
  }

  /** A time that is given in seconds, unless it is spelt as Java's and Node's drivers spell it. */
  durationMs(name: string): number | undefined {
    const camel = /^(connect|socket)_timeout$/.test(name) && name.replace("_t", "T");
    const inCamelCase = camel && this.#unread.has(camel);
    if (inCamelCase && !JDBC_PREFIX.test(String(this.#url))) {
      throw invalidUrl(`drivers differ on the unit of "${camel}"; write ${name}=SECONDS`);
    }
    const inMs = inCamelCase && databaseTypeOf(this.#url.protocol) === "mysql";
    return this.get(inMs ? integer(0, INT32_MAX) : SECONDS_AS_MS, name);
  }

  /** The one value given under any of these names. */
  get<T>(kind: Kind<T>, ...names: string[]): T | undefined {
    return agreed(this.all(kind, ...names))?.value;
  }

  /** Accepts `user` and `password`, in just the spelling that `ConnectionUrl` reads. */
  acceptLogin(): void {
    for (const name of ["user", "password"]) {
      agreed(this.#url.getParameters(name).map((value) => ({ name, value })));
      this.#unread.delete(name);
    }
  }

  /** Throws for the first parameter that was not read, with what to write in its place. */
  refuseUnread(database: string, insteadOf?: (name: string) => string): void {
    for (const name of this.#unread) {
      const advice = insteadOf ? `; ${insteadOf(name)}` : "";
      throw invalidUrl(`unknown parameter "${name}" for ${database}${advice}`);
    }
  }
}

/** mysql2's URLs hold its `ssl` object as JSON. */
function expand(name: string, text: string): Parameter[] {
  if (!/^((use)?ssl(mode)?|tls)$/.test(fold(name)) || !text.startsWith("{")) return [[name, text]];
  let ssl: Record<string, unknown>;
  try {
    ssl = JSON.parse(text) as typeof ssl;
  } catch {
    throw invalidUrl(`"${name}" is not JSON; a shell may have taken its quotes. Try ${name}=true`);
  }
  return sslParameters(ssl);
}

/** The first of several statements of one setting, which must all say the same. */
export function agreed<T>(statements: Given<T>[]): Given<T> | undefined {
  const [first] = statements;
  const other = statements.find(({ value }) => value !== first?.value);
  if (!first || !other) return first;
  throw invalidUrl(
    first.name === other.name
      ? `"${first.name}" is given twice, with different values`
      : `"${first.name}" and "${other.name}" contradict each other`,
  );
}
