import type { QueryError } from "mysql2";
import { loadMysql2 } from "./client.js";

/** A mix of two, of three, and of more, which the server does not name. */
const MIXED = new Set([1267, 1270, 1271]);
/** A collation, and how firmly its text holds to it. */
const OPERAND = /\((\w+),([A-Z]+)\)/g;

const SESSION_TEXT = "A variable, a CAST or a JSON_TABLE column has the session's collation";
const COLLATE = "add a COLLATE clause, so that both sides have one collation.";

export function mixesCollations({ errno = 0 }: QueryError): boolean {
  return MIXED.has(errno);
}

/** Puts the advice in the driver's own error, which is the one that the stand-in's users get. */
export async function explainCollations(
  error: QueryError & { sqlMessage?: string },
  ofSession: string | undefined,
): Promise<void> {
  const message = error.sqlMessage ?? error.message;
  error.message = `${message}. ${await adviceFor(message, ofSession)}`;
}

async function adviceFor(message: string, ofSession = ""): Promise<string> {
  const operands = [...message.matchAll(OPERAND)].map(([, name, hold]) => ({ name: name!, hold }));
  if (operands.length === 0) {
    return `${SESSION_TEXT}. Set charset to the columns' collation, or ${COLLATE}`;
  }
  const own = operands.find(({ name }) => name === ofSession);
  const column = operands.find(({ name, hold }) => name !== ofSession && hold === "IMPLICIT")?.name;
  if (!own || !column) return `No charset setting cures this: ${COLLATE}`;
  if (charsetOf(column) !== charsetOf(ofSession)) {
    // With the column's character set, the session would lose those characters in silence.
    return own.hold === "COERCIBLE"
      ? `The value has characters that ${charsetOf(column)} lacks. Convert the column to utf8mb4.`
      : `Convert the column to ${charsetOf(ofSession)}, or ${COLLATE}`;
  }
  return `${SESSION_TEXT}. To change that, ${await howToUse(column)}. Between two columns, ${COLLATE}`;
}

async function howToUse(collation: string): Promise<string> {
  const { Charsets } = await loadMysql2();
  const name = collation.replace("utf8mb3", "utf8");
  return name.toUpperCase() in Charsets
    ? `put charset=${name} in the URL, or charset: "${name}" in mysql2's options`
    : `run SET NAMES ${charsetOf(collation)} COLLATE ${collation} in the pool's setup`;
}

function charsetOf(collation: string): string {
  return collation.split("_", 1)[0]!;
}
