import { isUtf8 } from "node:buffer";
import { closeSync, openSync, readSync } from "node:fs";
import { messageOf, PoolError } from "../../errors.js";

const MAX_BYTES = 1024 * 1024;

/**
 * Reads a small file of UTF-8 or UTF-16, with or without a byte-order mark. For any other encoding
 * `unicode` is false, and only the text's ASCII characters can be trusted.
 */
export function readTextFile(path: string | URL): { text: string; unicode: boolean } {
  const bytes = readBounded(path);
  const order = utf16Order(bytes);
  if (!order) return { text: bytes.toString("utf8"), unicode: isUtf8(bytes) };
  if (bytes.length % 2 !== 0) {
    throw unreadable(path, "it looks like UTF-16 but ends in half a character; save it as UTF-8");
  }
  return { text: (order === "big" ? bytes.swap16() : bytes).toString("utf16le"), unicode: true };
}

/** Counts what it reads, since pipes and devices report no size. */
function readBounded(path: string | URL): Buffer {
  const buffer = Buffer.alloc(MAX_BYTES + 1);
  let length = 0;
  try {
    const file = openSync(path, "r");
    try {
      let count: number;
      do length += count = readSync(file, buffer, length, buffer.length - length, null);
      while (count > 0 && length < buffer.length);
    } finally {
      closeSync(file);
    }
  } catch (cause) {
    throw unreadable(path, messageOf(cause), { cause });
  }
  if (length > MAX_BYTES) throw unreadable(path, "it is larger than 1 MB");
  return buffer.subarray(0, length);
}

function utf16Order(bytes: Buffer): "little" | "big" | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "little";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "big";
  // With no mark, a setting's "=" has a zero byte on each side, and its place gives the order.
  const index = bytes.indexOf("\0=\0");
  if (index < 0) return undefined;
  return index % 2 === 0 ? "big" : "little";
}

function unreadable(path: string | URL, problem: string, options?: { cause: unknown }): PoolError {
  return new PoolError("INVALID_CONFIG", `cannot read ${String(path)}: ${problem}`, options);
}
