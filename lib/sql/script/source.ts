import { isUtf8 } from "node:buffer";
import { types } from "node:util";
import { sqlError } from "../errors.js";
import type { Syntax } from "../text/tokenizer.js";
import { lineAt } from "./script-error.js";

/** Of bytes, or of a string's length. V8's longest string is about twice this. */
const LARGEST_SCRIPT = 256 * 2 ** 20;

/** How a MySQL dump says that its text is UTF-8. Its other bytes are then those of blobs. */
const UTF8_DUMP = /^\/\*!\d+ SET NAMES utf8/m;
const HEADER_LENGTH = 4096;

export interface Source {
  readonly text: string;
  /** Whether each character of `text` stands for one byte, since not all of them are UTF-8. */
  readonly binary: boolean;
}

/** Checks and copies what `executeScript` was given. No byte is ever replaced in silence. */
export function toSource(given: unknown, { mysql }: Syntax): Source {
  if (typeof given !== "string" && !types.isUint8Array(given)) {
    const message = "a script must be a string or a Buffer. It takes no values, so no template.";
    throw sqlError("INVALID_SQL", message);
  }
  if (given.length > LARGEST_SCRIPT) {
    const message = `the script is over the limit of ${LARGEST_SCRIPT / 2 ** 20} MiB`;
    throw sqlError("INVALID_SQL", `${message}. Split it, or use the database's own client.`);
  }
  const isDump = (text: string): boolean => !!mysql && UTF8_DUMP.test(text.slice(0, HEADER_LENGTH));

  if (typeof given === "string") {
    if (!isDump(given) || !given.includes("\ufffd")) return { text: given, binary: false };
    const message =
      `line ${lineAt(given, given.indexOf("\ufffd"))} of the dump has U+FFFD, which is what ` +
      "reading a blob as text leaves. Pass the file's bytes: readFile(path), with no encoding.";
    throw sqlError("INVALID_SQL", message);
  }

  const bytes = Buffer.from(given.buffer, given.byteOffset, given.length);
  if (isUtf8(bytes)) return { text: bytes.toString(), binary: false };
  // Windows PowerShell writes this for `> file`.
  if (bytes[0] === 0xff && bytes[1] === 0xfe && bytes.length % 2 === 0) {
    return toSource(bytes.toString("utf16le"), { mysql });
  }
  const text = bytes.toString("latin1");
  if (isDump(text)) return { text, binary: true };
  const message =
    `line ${lineAt(text, firstBadByte(bytes))} of the script is not UTF-8. Save it as UTF-8, or ` +
    "dump with pg_dump --encoding=UTF8 or mariadb-dump --default-character-set=utf8mb4.";
  throw sqlError("INVALID_SQL", message);
}

/** Near enough to name its line. */
function firstBadByte(bytes: Buffer): number {
  const mended = Buffer.from(bytes.toString());
  let at = 0;
  while (at < bytes.length && bytes[at] === mended[at]) at++;
  return at;
}
