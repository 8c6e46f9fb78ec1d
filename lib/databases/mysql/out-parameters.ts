import type { FieldPacket } from "mysql2";
import type { Row } from "../../sql/types.js";
import { quoteName } from "../driver-support.js";
import { type Client, select } from "./client.js";
import { holdsOutParameters } from "./protocol/out-parameters.js";

/**
 * MySQL sends the text of an OUT parameter as bytes, in a character set that it does not name. This
 * looks those up, and decodes the text in place. It takes the reply to any statement.
 */
export function decodeOutText(
  client: Client,
  results: unknown,
  lists: unknown[] | undefined,
): Promise<void> | undefined {
  const allFields = lists as FieldPacket[][] | undefined;
  const at = allFields?.findIndex(holdsOutParameters) ?? -1;
  const row = at < 0 ? undefined : (results as Row[][])[at]![0];
  const fields = row && allFields![at]!.filter(({ name }) => Buffer.isBuffer(row[name]));
  return fields?.length ? decode(client, row!, fields) : undefined;
}

async function decode(client: Client, row: Row, fields: FieldPacket[]): Promise<void> {
  const { db = "", orgTable } = fields[0]!;
  const texts = await select<{ name: string; charset: string }>(
    client,
    `SELECT PARAMETER_NAME AS name, CHARACTER_SET_NAME AS charset FROM information_schema.PARAMETERS
      WHERE SPECIFIC_SCHEMA = ${nameLiteral(db)} AND SPECIFIC_NAME = ${nameLiteral(orgTable)}
        AND ROUTINE_TYPE = 'PROCEDURE' AND CHARACTER_SET_NAME <> 'binary'`,
  );
  for (const { name, charset } of texts) {
    const bytes = row[name];
    if (!Buffer.isBuffer(bytes)) continue;
    row[name] = charset.startsWith("utf8")
      ? bytes.toString()
      : await convert(client, bytes, charset);
  }
}

/** Unlike a cast, this yields to the column's collation. */
function nameLiteral(name: string): string {
  return `_utf8mb4 X'${Buffer.from(name).toString("hex")}'`;
}

async function convert(client: Client, bytes: Buffer, charset: string): Promise<string> {
  const sql = `SELECT CONVERT(X'${bytes.toString("hex")}' USING ${quoteName(charset, "`")}) AS text`;
  return (await select<{ text: string }>(client, sql))[0]!.text;
}
