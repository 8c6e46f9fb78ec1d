import pg from "pg";
import type { Dialect } from "../../sql/driver.js";
import type { Statement } from "../../sql/text/statement.js";
import { classify } from "../stand-in/script.js";

export type Callback = (error: unknown, result?: unknown) => void;

/** What `query` takes in place of text, with the members that pg's types omit. */
export interface Config {
  text?: string | undefined;
  values?: unknown;
  name?: string | undefined;
  rows?: number;
  queryMode?: string;
  query_timeout?: number | undefined;
  callback?: Callback | undefined;
}

/** An object that speaks to the server itself, such as a cursor or a COPY stream. */
export interface Submittable extends Config, pg.Submittable {
  /** Where pg-query-stream keeps its text. */
  cursor?: Config;
  handleError(error: unknown): void;
  on?(event: "error", listener: () => void): unknown;
}

export type Arguments = [query: string | Config, values?: unknown, callback?: Callback];

/** The arguments of one call of `query`, as they were when it was made. */
export class Command {
  readonly query: string | Config;
  /** All that `query` holds, if that is just text. pg takes this faster than an object. */
  readonly plainText: string | undefined;
  readonly submittable: Submittable | undefined;
  readonly values: unknown;
  readonly callback: Callback | undefined;
  readonly timeoutMs: number | undefined;
  /** Whether pg has had it, and so tells a submittable of any failure. */
  handed = false;

  constructor(...[query, values, callback]: Arguments) {
    if (query === null || query === undefined) {
      throw new TypeError("Client was passed a null or undefined query");
    }
    if (typeof values === "function")
      [values, callback] = [undefined, callback ?? (values as Callback)];
    if (typeof (query as Submittable).submit === "function") {
      this.submittable = query as Submittable;
    } else if (typeof query !== "string") {
      // Template libraries give these by getters, which a spread would miss.
      const { text, name, values: own, callback: ownCallback, query_timeout, ...rest } = query;
      query = { ...rest, text, name };
      const isPlain = typeof text === "string" && !name && Object.keys(rest).length === 0;
      if (isPlain) this.plainText = text;
      values ||= own;
      callback ||= ownCallback;
      this.timeoutMs = Number(query_timeout) || undefined;
    }
    if (callback && typeof callback !== "function")
      throw new TypeError("callback is not a function");
    this.query = query;
    this.values = Array.isArray(values) ? values.slice() : values;
    this.callback = callback;
  }

  get text(): string {
    const { query } = this;
    const text = typeof query === "string" ? query : (query.text ?? this.submittable?.cursor?.text);
    return typeof text === "string" ? text : "";
  }

  get name(): string | undefined {
    return (this.query as Config).name;
  }

  /** Whether it goes on only as fast as its owner reads or writes. */
  get isStream(): boolean {
    return this.submittable !== undefined && !(this.submittable instanceof pg.Query);
  }

  /** Its time limit, given the one for commands that name none. A stream has no limit. */
  limitMs(fallbackMs: number): number {
    return this.isStream ? Infinity : (this.timeoutMs ?? fallbackMs);
  }

  statement(dialect: Dialect): Statement {
    const { text } = this;
    const statement = classify(text, dialect);
    if (statement.text !== "" && !this.isStream) return statement;
    // A stream may send more than its text.
    return statement.with({ text, changesState: true });
  }
}
