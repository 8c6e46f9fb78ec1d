import type { Syntax } from "../text/tokenizer.js";

/**
 * Follows one statement, to tell a `;` inside it from the one that ends it. BEGIN and END may also
 * be names of columns, so they count only where a statement could start.
 */
interface Blocks {
  /** Whether a `;` here would be part of the statement. */
  readonly open: boolean;
  /** Whether it is known to have no blocks, so that its other tokens need not be shown. */
  readonly simple: boolean;
  /** Whether lines of data follow it in the script. */
  readonly hasData?: boolean;
  /** Takes a word in upper case, a sign, or `'` for anything in quotes. */
  take(token: string, previous: string): void;
}

/** How many tokens may come before the one that tells what a statement creates. */
const LONGEST_HEAD = 24;

/** `delimited`: a DELIMITER line has given routines an end of their own. */
export function blocksOf(syntax: Syntax, delimited: boolean): Blocks {
  if (syntax.mysql) return new MySqlBlocks(delimited);
  if (syntax.postgres) return new PostgresBlocks();
  return syntax.oracle ? new OracleBlocks() : new SqliteBlocks();
}

/** Finds out whether a statement's first tokens, with a space after each, match a pattern. */
class Head {
  matches = false;
  #text = "";
  #tokens = 0;

  constructor(private readonly pattern: RegExp) {}

  get ruledOut(): boolean {
    return !this.matches && this.#tokens >= LONGEST_HEAD;
  }

  take(token: string): void {
    // The bulk of a dump.
    if (this.#tokens === 0 && token === "INSERT") this.#tokens = LONGEST_HEAD;
    if (this.matches || this.#tokens++ >= LONGEST_HEAD) return;
    this.matches = this.pattern.test((this.#text += `${token} `));
  }
}

/** A trigger always has one block, and no other statement has any. */
class SqliteBlocks implements Blocks {
  readonly #trigger = new Head(/^(EXPLAIN (QUERY PLAN )?)?CREATE (TEMP(ORARY)? )?TRIGGER /);
  #ended = false;

  get open(): boolean {
    return this.#trigger.matches && !this.#ended;
  }

  get simple(): boolean {
    return this.#trigger.ruledOut;
  }

  take(token: string, previous: string): void {
    this.#trigger.take(token);
    if (token === "END" && previous === ";") this.#ended = true;
  }
}

/** The actions of a rule are in brackets, and the body of a SQL function may be BEGIN ATOMIC. */
class PostgresBlocks implements Blocks {
  hasData = false;
  readonly #routine = new Head(/^CREATE (OR REPLACE )?(FUNCTION|PROCEDURE) /);
  #first: string | undefined;
  #brackets = 0;
  #atomic = false;

  get open(): boolean {
    return this.#atomic || (this.#brackets > 0 && this.#first === "CREATE");
  }

  get simple(): boolean {
    return this.#first !== undefined && this.#first !== "CREATE" && this.#first !== "COPY";
  }

  take(token: string, previous: string): void {
    this.#first ??= token;
    if (this.simple) return;
    this.#routine.take(token);
    if (token === "(") this.#brackets++;
    else if (token === ")") this.#brackets--;
    else if (this.#brackets > 0) return;
    else if (token === "ATOMIC" && previous === "BEGIN") this.#atomic = this.#routine.matches;
    else if (token === "END" && (previous === ";" || previous === "ATOMIC")) this.#atomic = false;
    else if (token === "STDIN" && previous === "FROM" && this.#first === "COPY") {
      this.hasData = true;
    }
  }
}

/** PL/SQL runs on to a line with only a `/`. A bare `BEGIN;` is the pool's start of a transaction. */
class OracleBlocks implements Blocks {
  readonly #block = new Head(
    /^(DECLARE|BEGIN (?!(WORK|TRANSACTION) $)\S+|< <|WITH (FUNCTION|PROCEDURE) (?!AS )\S+|CREATE (OR REPLACE )?((NON)?EDITIONABLE |AND (RESOLVE|COMPILE) |NOFORCE )*(FUNCTION|PROCEDURE|PACKAGE|TRIGGER|TYPE|LIBRARY|JAVA)) /,
  );

  get open(): boolean {
    return this.#block.matches;
  }

  get simple(): boolean {
    return this.#block.ruledOut;
  }

  take(token: string): void {
    this.#block.take(token);
  }
}

const MYSQL_COMPOUND =
  /^((CREATE|ALTER) (OR REPLACE )?(DEFINER = \S+ (\( \) |@ \S+ ([.-] \S+ )*)?)?(AGGREGATE )?(PROCEDURE|FUNCTION|TRIGGER|EVENT|PACKAGE)|BEGIN (?!WORK )\S+|\S+ :|IF|CASE|LOOP|WHILE|REPEAT|FOR|DECLARE) /;
const OPENERS = new Set(["BEGIN", "IF", "CASE", "LOOP", "WHILE", "REPEAT", "FOR"]);
/** The last words of a routine's heading, or of a handler's conditions. */
const BEFORE_BODY =
  /^(\)|ROW|DETERMINISTIC|SQL|DATA|DEFINER|INVOKER|SQLEXCEPTION|SQLWARNING|FOUND)$/;

/**
 * Without DELIMITER, blocks are counted. A miscount sends half a routine, or a routine and more,
 * and the server refuses both: no part of a body ever runs by itself.
 */
class MySqlBlocks implements Blocks {
  readonly #compound = new Head(MYSQL_COMPOUND);
  #depth = 0;
  #brackets = 0;
  /** Open CASE expressions, whose THEN and ELSE start no statement. */
  #cases = 0;
  #atStart = true;
  /** In the heading of a routine or a handler, whose body is still to come. */
  #inHeading = true;

  constructor(private readonly delimited: boolean) {}

  get open(): boolean {
    return this.#compound.matches && (this.delimited || this.#depth > 0);
  }

  get simple(): boolean {
    return this.#compound.ruledOut;
  }

  take(token: string, previous: string): void {
    this.#compound.take(token);
    const atStart = this.#atStart;
    this.#atStart = false;
    if (token === "(") this.#brackets++;
    else if (token === ")") this.#brackets--;
    else if (this.#brackets > 0 || previous === "." || previous === "@") return;
    else if (previous === "END" && OPENERS.has(token)) {
      // The one END that follows no `;` is that of UNTIL.
      if (token === "REPEAT") this.#depth--;
    } else if (OPENERS.has(token) && (atStart || this.#startsBody(token, previous))) {
      this.#depth++;
      this.#inHeading = false;
      this.#atStart = token === "BEGIN" || token === "LOOP" || token === "REPEAT";
    } else this.#takeOther(token, previous, atStart);
  }

  #startsBody(token: string, previous: string): boolean {
    if (!this.#inHeading || token === "FOR") return false;
    return ["BEGIN", "LOOP", "WHILE"].includes(token) || BEFORE_BODY.test(previous);
  }

  #takeOther(token: string, previous: string, atStart: boolean): void {
    switch (token) {
      case ";":
        this.#cases = 0;
        this.#inHeading = false;
        this.#atStart = true;
        break;
      case "CASE":
        this.#cases++;
        break;
      case "END":
        if (atStart) this.#depth--;
        else if (this.#cases > 0) this.#cases--;
        break;
      case "THEN":
      case "ELSE":
      case ":":
        this.#atStart = this.#cases === 0;
        break;
      case "DO":
        // As a statement of its own, it takes an expression.
        this.#atStart = !atStart;
        break;
      case "NOT":
      case "ATOMIC":
        this.#atStart = atStart;
        break;
      case "FOR":
        this.#inHeading ||= previous === "HANDLER";
    }
  }
}
