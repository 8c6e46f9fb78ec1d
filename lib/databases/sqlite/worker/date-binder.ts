import { Lru, MOST_PREPARED_WEIGHT, preparedWeight } from "../../../support/lru.js";
import { type DateFormat, toSqliteText } from "../dates.js";
import type { Stored, Warning } from "../protocol.js";
import { type Database, prepare, type Prepared } from "./binding.js";
import { compareByTime, type Rewritten } from "./comparisons.js";
import { tokenize, unquote } from "./tokens.js";

const CLOCK = String.raw`\bCURRENT_TIMESTAMP\b|\bDATETIME\s*\(|\bSTRFTIME\s*\(\s*'(%Y-%m-%d|%F) `;
const MAKES_TIME = new RegExp(CLOCK, "i");
const SETS_TIME = new RegExp(String.raw`(\w+)["\x60\]]?\s*=[\s(]*(?:${CLOCK})`, "gi");

const COLUMNS = `SELECT t.schema, t.name, c.name, c.dflt_value
  FROM pragma_table_list t, pragma_table_xinfo(t.name, t.schema) c WHERE t.type = 'table'`;
const TRIGGERS = "SELECT sql FROM sqlite_schema WHERE type = 'trigger'";

const OTHER_FORM = { iso: "????-??-?? ??:??*", sqlite: "????-??-??T??:??*" };
const SAMPLED_ROWS = 100;
const CACHED_STATEMENTS = 100;

type Column = [schema: string, table: string, name: string, byDefault: string | null];

/** Gives bound Dates their text, and watches for where that meets times in the other form. */
export class DateBinder {
  readonly #statements = new Lru<Rewritten>(MOST_PREPARED_WEIGHT);
  #readVersion: Prepared | undefined;
  #version: Stored | undefined;
  #trusted = false;
  /** Whether the open transaction may have changed the schema. */
  #changing = false;
  #columns: Column[] = [];
  /** The names of the columns that SQLite fills with a time in its own form. */
  #stamped = new Set<string>();

  constructor(
    private readonly database: Database,
    private readonly format: DateFormat,
    private readonly warn: (warning: Warning) => void,
  ) {}

  /** For a change that the version may not show: to another schema, or one that is rolled back. */
  distrust(): void {
    this.#trusted = false;
    this.#changing = this.database.isTransaction;
  }

  /** Catches up with the schema. */
  refresh(): void {
    const database = this.database;
    const version = (this.#readVersion ??= prepare(database, "PRAGMA schema_version")).get()![0];
    if (this.#trusted && version === this.#version) return;
    const triggers = prepare(database, TRIGGERS).all().join(";");
    this.#columns = prepare(database, COLUMNS).all() as Column[];
    const names = [
      ...this.#columns.filter((it) => MAKES_TIME.test(it[3] ?? "")).map(([, , name]) => name),
      ...Array.from(triggers.matchAll(SETS_TIME), ([, name]) => name!),
    ];
    this.#stamped = new Set(names.map((name) => name.toUpperCase()));
    this.#statements.trim(0);
    this.#changing &&= database.isTransaction;
    this.#trusted = !this.#changing;
    this.#version = version;
  }

  /** `dates` are the positions of the values that were Dates, and are now ISO text. */
  bind(sql: string, values: Stored[], dates: number[], mayRead: boolean): [string, Stored[]] {
    if (mayRead) this.refresh();
    const key = `${dates.join()} ${sql}`;
    let statement = this.#statements.get(key);
    if (statement === undefined) {
      statement = this.#analyse(sql, new Set(dates), mayRead);
      this.#statements.set(key, statement, preparedWeight(key, values.length));
      this.#statements.trim(CACHED_STATEMENTS);
    }
    return [statement.text, statement.values(values)];
  }

  #analyse(sql: string, dates: Set<number>, mayRead: boolean): Rewritten {
    const tokens = tokenize(sql);
    const words = new Set(tokens.map(({ text }) => unquote(text)));
    const has = (name: string): boolean => words.has(name.toUpperCase());
    // With no list of columns, an INSERT fills them all.
    const into = tokens.findIndex(({ text }) => text === "INTO");
    const fillsAll = into >= 0 && tokens[into + 2]?.text === "VALUES";
    const used = this.#columns.filter(([, table, name]) => has(table) && (fillsAll || has(name)));
    const isStamped = ([, , name]: Column): boolean => this.#stamped.has(name.toUpperCase());

    if (this.format === "sqlite") {
      if (mayRead) this.#report(used.find((column) => this.#holdsOtherForm(column)));
      const convert = (value: Stored, i: number): Stored =>
        dates.has(i) ? toSqliteText(value as string) : value;
      return { text: sql, values: (given) => given.map(convert) };
    }
    const rewritten = compareByTime(sql, tokens, dates, this.#stamped);
    if (rewritten.complete) return rewritten;
    const met = used.find((it) => isStamped(it) || (mayRead && this.#holdsOtherForm(it)));
    this.#report(met ?? (MAKES_TIME.test(sql) ? "the statement" : undefined));
    return rewritten;
  }

  #holdsOtherForm([schema, table, name]: Column): boolean {
    const [from, of, column] = [schema, table, name].map((it) => `"${it.replaceAll('"', '""')}"`);
    const sample = `SELECT ${column} AS v FROM ${from}.${of} NOT INDEXED LIMIT ${SAMPLED_ROWS}`;
    const probe = `SELECT 1 FROM (${sample}) WHERE typeof(v) = 'text' AND v GLOB ?`;
    return prepare(this.database, probe).get(OTHER_FORM[this.format]) !== undefined;
  }

  #report(place: Column | string | undefined): void {
    if (place === undefined) return;
    const where = typeof place === "string" ? place : `${place[1]}.${place[2]}`;
    const [other, cure] =
      this.format === "iso"
        ? ["SQLite's own form", "Add date-format=sqlite to the URL, and convert"]
        : ["ISO form", "Convert"];
    this.warn({
      code: "GRABPOOL_MIXED_DATES",
      message:
        `A bound Date meets times in ${other} in ${where}. SQLite compares 2024-03-10 10:30:00 and ` +
        `2024-03-10T10:30:00.000Z as text, not by time. ${cure} each column of stored Dates: ` +
        "UPDATE t SET at = replace(strftime('%Y-%m-%d %H:%M:%f', at), '.000', '') " +
        "WHERE at GLOB '????-??-??T*Z'",
    });
  }
}
