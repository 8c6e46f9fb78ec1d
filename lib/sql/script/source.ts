import { isUtf8 } from "node:buffer";
import { types } from "node:util";
import type { ScriptEncoding } from "../driver.js";
import { sqlError } from "../errors.js";
import type { Syntax } from "../text/tokenizer.js";
import { declaresEncoding } from "./psql.js";
import { lineAt } from "./script-error.js";

/** Of bytes, or of a string's length. V8's longest string is about twice this. */
const LARGEST_SCRIPT = 256 * 2 ** 20;

/** How the header of a MySQL dump looks. Such a dump holds its blobs as raw bytes. */
const DUMP = /^\/\*M?!\d+/m;
const HEADER_LENGTH = 4096;

export interface Source {
  readonly text: string;
  readonly encoding: ScriptEncoding;
  /** Whether `text` has a character for each byte, though the file is UTF-8. */
  readonly undecoded?: boolean;
}

/** Gives a part of a source's text as it is meant. */
export function decode(part: string, { undecoded }: Source): string {
  return undecoded ? Buffer.from(part, "latin1").toString() : part;
}

/** Checks and copies what `executeScript` was given. No byte is ever replaced in silence. */
export function toSource(given: unknown, syntax: Syntax): Source {
  if (typeof given !== "string" && !types.isUint8Array(given)) {
    const message = "a script must be a string or a Buffer. It takes no values, so no template.";
    throw sqlError("INVALID_SQL", message);
  }
  if (given.length > LARGEST_SCRIPT) {
    const message = `the script is over the limit of ${LARGEST_SCRIPT / 2 ** 20} MiB`;
    throw sqlError("INVALID_SQL", `${message}. Split it, or use the database's own client.`);
  }
  const isString = typeof given === "string";
  const source = isString ? fromText(given, syntax) : fromBytes(given, syntax);
  // mysql and sqlite3 read a file by lines, so they drop the CR of a CRLF inside quotes too.
  const dropsCr = !syntax.postgres && !syntax.oracle && (!isString || isWindowsFile(source.text));
  return dropsCr ? { ...source, text: source.text.replaceAll("\r\n", "\n") } : source;
}

function fromText(text: string, { mysql, postgres }: Syntax): Source {
  const header = text.slice(0, HEADER_LENGTH);
  if (
    (mysql ? DUMP.test(header) : postgres && declaresEncoding(header)) &&
    text.includes("\ufffd")
  ) {
    const message =
      `line ${lineAt(text, text.indexOf("\ufffd"))} of the dump has U+FFFD, which is what ` +
      `reading ${mysql ? "a blob as text" : "it as UTF-8"} leaves. ` +
      "Pass the file's bytes: readFile(path), with no encoding.";
    throw sqlError("INVALID_SQL", message);
  }
  return { text, encoding: undefined };
}

function fromBytes(given: Uint8Array, syntax: Syntax): Source {
  const bytes = Buffer.from(given.buffer, given.byteOffset, given.length);
  if (isUtf8(bytes)) {
    // Most of a pg_dump is the data of COPY, which would be decoded only to be encoded again.
    const undecoded = !!syntax.postgres;
    return { text: bytes.toString(undecoded ? "latin1" : "utf8"), encoding: "utf8", undecoded };
  }
  // Windows PowerShell writes this for `> file`.
  if (bytes[0] === 0xff && bytes[1] === 0xfe && bytes.length % 2 === 0) {
    return fromText(bytes.toString("utf16le"), syntax);
  }
  const text = bytes.toString("latin1");
  const isDeclared = syntax.postgres && declaresEncoding(text.slice(0, HEADER_LENGTH));
  if (syntax.mysql || isDeclared) return { text, encoding: "latin1" };
  const advice = syntax.postgres ? ", or start it with SET client_encoding" : "";
  const message = `line ${lineAt(text, firstBadByte(bytes))} of the script is not UTF-8`;
  throw sqlError("INVALID_SQL", `${message}. Save it as UTF-8${advice}.`);
}

/** Tells a file that was read as text from a program's own string, whose CRLF is meant. */
function isWindowsFile(text: string): boolean {
  return text.includes(";\r\n") && !/(?<!\r)\n/.test(text);
}

/** Near enough to name its line. */
function firstBadByte(bytes: Buffer): number {
  const mended = Buffer.from(bytes.toString());
  let at = 0;
  while (at < bytes.length && bytes[at] === mended[at]) at++;
  return at;
}
