import { isUtf8 } from "node:buffer";
import { sqlError } from "../errors.js";
import { type Syntax, Tokenizer } from "../text/tokenizer.js";
import { SLICE } from "./splitter.js";

const BACKSLASH = 0x5c;
/** By byte. Any other stands for itself after a backslash, but `%` and `_` keep theirs. */
const ESCAPES = new Map(
  Object.entries({ 0: 0, b: 8, t: 9, n: 10, r: 13, Z: 26 }).map(([k, v]) => [k.charCodeAt(0), v]),
);
const KEEP_BACKSLASH = new Set(Buffer.from("%_"));

/**
 * Decodes a statement of a MySQL dump, given with one character for each byte. Blobs are there as
 * raw bytes in quotes, which a driver that sends text cannot carry, so they become `X'…'`.
 */
export async function withHexBlobs(
  raw: string,
  syntax: Syntax,
  pause: () => Promise<void>,
): Promise<string> {
  const bytes = Buffer.from(raw, "latin1");
  if (isUtf8(bytes)) return bytes.toString();
  if (!/^(INSERT|REPLACE)\b/i.test(raw)) throw notUtf8();
  const parts: string[] = [];
  let done = "";
  let copied = 0;
  const copyTo = (end: number): void => {
    if (!isUtf8(bytes.subarray(copied, end))) throw notUtf8();
    parts.push(bytes.toString("utf8", copied, end));
  };
  const token = new Tokenizer(raw, syntax);
  for (let pauseAt = SLICE; token.next();) {
    const { type, start: at, end } = token;
    if (at >= pauseAt) {
      pauseAt = at + SLICE;
      // Millions of small strings would take many times the room of their text.
      done += parts.splice(0).join("");
      await pause();
    }
    if (type === "string" && !isUtf8(bytes.subarray(at, end))) {
      copyTo(at);
      const backslashes = !!syntax.backslashIn?.includes(raw[at]!);
      parts.push(` X'${unquote(bytes.subarray(at, end), backslashes).toString("hex")}'`);
      copied = end;
    }
  }
  copyTo(raw.length);
  return done + parts.join("");
}

function unquote(literal: Buffer, backslashes: boolean): Buffer {
  const value = Buffer.allocUnsafe(literal.length);
  let length = 0;
  for (let at = 1; at < literal.length - 1; at++) {
    let byte = literal[at]!;
    if (byte === literal[0]) at++;
    else if (backslashes && byte === BACKSLASH) {
      byte = literal[++at]!;
      if (KEEP_BACKSLASH.has(byte)) value[length++] = BACKSLASH;
      byte = ESCAPES.get(byte) ?? byte;
    }
    value[length++] = byte;
  }
  return value.subarray(0, length);
}

function notUtf8(): Error {
  const message = "it has bytes that are neither UTF-8 nor a blob. Save it as UTF-8.";
  return sqlError("INVALID_SQL", message);
}
