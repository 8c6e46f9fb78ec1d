import type { FieldDef } from "pg";
import type { SqlError } from "../../../errors.js";
import type { Outcome } from "../../../sql/driver.js";
import { sqlError } from "../../../sql/errors.js";
import type { Statement } from "../../../sql/text/statement.js";
import type { ReadAs, Row, SqlValue } from "../../../sql/types.js";
import { mayBeStale } from "../errors.js";
import { type Client, forgetNamed, type Pg } from "../internals.js";
import type { Placeholder } from "../statements/placeholders.js";
import { fitOf } from "../statements/stale-types.js";
import type { Prepared, Statements } from "../statements/statement-cache.js";
import { type Field, type Parameter, type RowReader, rowReader } from "../values.js";
import type { Exchange, Wire } from "./wire.js";
import type { Writer } from "./writer.js";

const COUNTS_CHANGES = /^(INSERT|UPDATE|DELETE|MERGE|COPY) /;

/** The parts of a link that its calls and cursors work with. */
export interface Channel {
  readonly pg: Pg;
  readonly wire: Wire;
  readonly client: Client;
  readonly statements: Statements;
}

/** A statement that is checked and ready to send. */
export interface Request {
  readonly statement: Statement;
  readonly placeholders: readonly Placeholder[];
  readonly values: readonly SqlValue[];
  readonly readAs: ReadAs;
  /** The values as the server takes them. Without these, the statement is only prepared. */
  readonly parameters?: Parameter[];
}

/** One statement, with a Sync of its own, so that its failure touches no other. */
export class Call implements Exchange {
  readonly #rows: Row[] = [];
  #prepared: Prepared | undefined;
  #readRow: RowReader | undefined;
  #reused = false;
  #redone = false;
  #bound = false;
  #tag = "";

  constructor(
    private readonly channel: Channel,
    private readonly request: Request,
    private readonly resolve: (outcome: Outcome) => void,
    private readonly reject: (error: unknown) => void,
  ) {}

  get text(): string {
    return this.request.statement.text;
  }

  write(writer: Writer): void {
    const { statement, parameters } = this.request;
    const prepared = (this.#prepared = this.#choose());
    const name = prepared?.name;
    this.#reused = prepared?.sent ?? false;
    this.#readRow = prepared?.readRow;
    this.channel.statements.closeEvicted(writer);
    if (!this.#reused) writer.parse(statement.text, name);
    if (prepared?.sent === false) {
      prepared.sent = true;
      writer.describe("S", name);
    }
    if (parameters) {
      writer.bind(parameters, name);
      if (prepared === undefined) writer.describe("P");
      writer.execute();
    }
    writer.sync();
  }

  typed(types: number[]): void {
    const { placeholders } = this.request;
    // A `$1` with no value has a type and no placeholder, and the server will refuse the call.
    this.#prepared!.fits = placeholders.map((placeholder, i) => fitOf(types[i]!, placeholder));
  }

  bound(): void {
    this.#bound = true;
  }

  described(fields: FieldDef[]): void {
    this.#readRow = rowReader(fields, this.channel.pg, this.request.readAs);
    if (this.#prepared) this.#prepared.readRow = this.#readRow;
  }

  row(fields: Field[]): void {
    this.#rows.push(this.#readRow!(fields));
  }

  completed(tag: string): void {
    this.#tag = tag;
  }

  end(error: SqlError | undefined): void {
    const tag = this.#tag;
    error ??= afterCommand(this.channel, this.request.statement, tag);
    if (error) return this.#fail(error);
    const rowsChanged = rowsChangedBy(tag);
    const rows = this.#rows;
    this.resolve({ rows, results: this.#readRow ? [rows] : [], rowsChanged, lastRowId: null });
  }

  #choose(): Prepared | undefined {
    const { wire, statements } = this.channel;
    const { statement, values, parameters } = this.request;
    if (parameters === undefined) statements.drop(statement);
    if (wire.status !== "I") return statements.repeat(statement);
    statements.dropUnnamed();
    return this.#redone ? undefined : statements.obtain(statement, values);
  }

  #fail(error: SqlError): void {
    const { wire, statements } = this.channel;
    if (this.#bound || this.#prepared === undefined) return this.reject(error);
    statements.drop(this.request.statement);
    if (!this.#reused || !mayBeStale(error) || wire.status !== "I") return this.reject(error);
    // Nothing ran, and there was no transaction to spoil.
    this.#redone = true;
    wire.send(this);
  }
}

export function rowsChangedBy(tag: string): number {
  return COUNTS_CHANGES.test(tag) ? Number(tag.slice(tag.lastIndexOf(" ") + 1)) : 0;
}

/** Draws the consequences of a statement that the server has answered with `tag`. */
export function afterCommand(
  { statements, client }: Channel,
  { kind, changesState }: Statement,
  tag: string,
): SqlError | undefined {
  // It may have removed prepared statements, or changed what their names refer to.
  if (kind === "schema" || changesState) statements.dropAll();
  // pg's own list, of those that were prepared through `raw`.
  if (tag === "DISCARD ALL" || tag === "DEALLOCATE ALL") forgetNamed(client);
  if (tag !== "ROLLBACK" || kind === "rollback" || kind === "rollbackTo") return undefined;
  return sqlError("TRANSACTION_ABORTED", "the transaction had failed, so it was rolled back");
}
