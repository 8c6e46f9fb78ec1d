import { randomBytes } from "node:crypto";
import type { Statement } from "../../../sql/text/statement.js";
import type { SqlValue } from "../../../sql/types.js";
import { Lru, MOST_PREPARED_WEIGHT, preparedWeight } from "../../../support/lru.js";
import type { Writer } from "../protocol/writer.js";
import type { RowReader } from "../values.js";
import type { Fit } from "./stale-types.js";

/** Literals that the server reads once, and a call that may change what a name refers to. */
const NEVER_KEPT = /'\s*(now|today|tomorrow|yesterday)\b|set_config/i;

/**
 * Bounds what neither the server nor a value's type gives away, such as a new table that hides
 * another on the search path. Preparing again takes no round trip of its own.
 */
export const LIFETIME_MS = 1000;

/** A statement on the server. */
export interface Prepared {
  readonly name: string;
  readonly expires: number;
  /** Whether its Parse has been sent. */
  sent: boolean;
  /** For each parameter, once the server has told their types. */
  fits?: readonly Fit[];
  /** Kept from its first run: the server refuses to run it if its columns have changed. */
  readRow?: RowReader;
}

/** The prepared statements of one session. It offers one only where a new one would do the same. */
export class Statements {
  /** How many to keep. */
  size = 0;
  readonly #cache = new Lru<Prepared>(MOST_PREPARED_WEIGHT);
  /** The server's unnamed statement, if the open transaction has just prepared it. */
  #latest: { text: string; prepared: Prepared } | undefined;
  // Behind a pooler, clients share sessions. A name must never mean another client's statement.
  readonly #prefix = `grabpool_${randomBytes(6).toString("hex")}_`;
  #count = 0;
  readonly #evicted: string[] = [];
  readonly #evict = ({ name }: Prepared): void => void this.#evicted.push(name);

  /** `named` says whether the session lasts from one transaction to the next, as names need. */
  constructor(private readonly named: () => boolean) {}

  /** Outside a transaction: the statement's entry, new if need be, if these values may use one. */
  obtain(statement: Statement, values: readonly SqlValue[]): Prepared | undefined {
    if (this.size === 0 || !this.named() || statement.transient || !statement.isShareable)
      return undefined;
    const { text } = statement;
    const now = performance.now();
    let prepared = this.#cache.get(text);
    if (prepared !== undefined && now < prepared.expires) {
      return prepared.fits?.every((fit, index) => fit(values[index]!)) ? prepared : undefined;
    }
    const weight = preparedWeight(text, statement.parameterCount);
    if (weight > MOST_PREPARED_WEIGHT || NEVER_KEPT.test(text)) return undefined;
    this.drop(statement);
    prepared = { name: this.#prefix + ++this.#count, expires: now + LIFETIME_MS, sent: false };
    this.#cache.set(text, prepared, weight);
    return prepared;
  }

  /**
   * In a transaction, where a stale statement's error could not be taken back. Only a statement
   * that runs twice in a row is reused, as in a batch: its first run has locked its tables.
   */
  repeat(statement: Statement): Prepared | undefined {
    const { text } = statement;
    if (this.size === 0 || !statement.isShareable) this.#latest = undefined;
    else if (this.#latest?.text !== text) {
      const prepared = { name: "", expires: Infinity, sent: false };
      this.#latest = NEVER_KEPT.test(text) ? undefined : { text, prepared };
    }
    return this.#latest?.prepared;
  }

  /** For whatever else is about to use the unnamed statement. */
  dropUnnamed(): void {
    this.#latest = undefined;
  }

  drop({ text }: Statement): void {
    const prepared = this.#cache.get(text);
    this.#cache.delete(text);
    if (prepared) this.#evict(prepared);
    this.dropUnnamed();
  }

  dropAll(): void {
    this.#cache.trim(0, this.#evict);
    this.dropUnnamed();
  }

  /** Opens each exchange, where no error can make the server skip it. A Close never fails. */
  closeEvicted(writer: Writer): void {
    this.#cache.trim(this.size, this.#evict);
    while (this.#evicted.length > 0) writer.close("S", this.#evicted.pop());
  }
}
