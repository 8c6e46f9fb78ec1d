import { PoolError, SqlError } from "../../errors.js";
import type { Syntax } from "../text/tokenizer.js";

/** A statement of a script failed, and the later ones did not run. `code` is that failure's. */
export class ScriptError extends SqlError {
  /** The statement's place in the script, from 1. */
  readonly statementNumber: number;
  /** The line on which the statement, its unclosed quote or comment, or its bad row starts. From 1. */
  readonly line: number;
  /** The statement's first words, up to its first value. */
  readonly statement: string;

  /** @internal */
  constructor(error: SqlError, statementNumber: number, line: number, statement: string) {
    const place = `statement ${statementNumber}, line ${line}${statement && ` (${statement})`}`;
    super(`the script failed at ${place}: ${error.message}${adviceOn(error)}`, error);
    this.statementNumber = statementNumber;
    this.line = line;
    this.statement = statement;
  }

  static {
    this.prototype.name = "ScriptError";
  }
}

/** A place in a script. */
export interface Position {
  readonly number: number;
  readonly offset: number;
  /** The statement there, if it is one. */
  readonly text: string;
}

const LONGEST_START = 60;
/** Where a value may start. Oracle takes a password without quotes. */
const VALUE = /\b(?:[ENX]|N?Q)?'|['$(=#]|--|\/\*|(?<=\b(?:IDENTIFIED|PASSWORD)\b)|\s\d/i;

export function toScriptError(
  error: unknown,
  script: string,
  { number, offset, text }: Position,
  syntax: Syntax,
): unknown {
  const failure =
    error instanceof PoolError
      ? new SqlError(error.message, { code: error.code, cause: error })
      : error;
  if (!(failure instanceof SqlError)) return error;
  return new ScriptError(failure, number, lineAt(script, offset), startOf(text, syntax));
}

/** For what a dump tool writes and the server, as it is set up, does not take. */
function adviceOn({ message }: SqlError): string {
  return message === "table sqlite_master may not be modified"
    ? ". To load the dump of a virtual table, use a pool with driverOptions: { defensive: false }."
    : "";
}

export function lineAt(script: string, offset: number): number {
  let line = 1;
  for (let at = 0; at < offset; at++) if (script.charCodeAt(at) === 10) line++;
  return line;
}

function startOf(text: string, { mysql }: Syntax): string {
  let head = text.slice(0, 4 * LONGEST_START);
  if (mysql) head = head.replace(/\/\*M?!\d*|\*\//g, " ").replaceAll('"', "'");
  head = head.replace(/\s+/g, " ").trim();
  const start = head.split(VALUE, 1)[0]!.slice(0, LONGEST_START).trim();
  return start === head ? start : `${start} …`.trim();
}
