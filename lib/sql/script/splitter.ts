import { sqlError } from "../errors.js";
import {
  BODY_QUOTE,
  bodyEnd,
  CODE_COMMENT,
  commentEnd,
  match,
  nameEnd,
  scan,
  stringEnd,
  type Syntax,
  UNCLOSED,
  WORD,
} from "../text/scanner.js";
import { blocksOf } from "./blocks.js";
import { commandEnd } from "./client-commands.js";
import type { Place } from "./script-error.js";

/** How many characters are read between two turns of the event loop. */
export const SLICE = 65_536;
/** No keyword is longer, so the rest of a word does not matter. */
const LONGEST_WORD = 32;
const LONGEST_DELIMITER = 16;
const NEVER_CLOSED = "a quote that opens here is never closed";

const SPACE = /[ \t-\r]+/y;
const PART_OF_WORD = /[\w$\u0080-\uffff]{1,256}/y;
/** A run that ends no statement and opens nothing. It stops before a word, as in the scanner. */
const PLAIN = /[^;'"`[/*#$\\-]{0,256}[^;'"`[/*#$\\\w\u0080-\uffff-]/y;
/** Decoded or not. Files that were joined have one at each seam. */
const BYTE_ORDER_MARK = /\ufeff|\xef\xbb\xbf/y;
const DELIMITER = /DELIMITER\b[ \t]*(?:(['"`])(\S+?)\1|(\S*))/iy;
const LONE_SLASH = /\/(?<=(?:^|\n)[ \t]*\/)[ \t\r]*(?:\n|$)/y;

/** Cuts a script into statements, one at a time, since each may change how the next is read. */
export class Splitter {
  #at = 0;
  #pauseAt = SLICE;
  #delimiter = ";";
  #number = 0;
  #start = 0;
  /** Where the fault is, if not at the statement's start. */
  #fault: number | undefined;

  /** `pause` lets other work run, and may throw to stop the reading. */
  constructor(
    private readonly script: string,
    private readonly pause: () => Promise<void>,
  ) {}

  /** The statement that was last given, or that could not be read. */
  get place(): Place {
    const text = this.script.slice(this.#start, this.#at);
    return { number: this.#number, offset: this.#fault ?? this.#start, text };
  }

  /** Gives the next statement, without the comments before it and its delimiter. */
  async next(syntax: Syntax): Promise<string | undefined> {
    const { script } = this;
    let blocks = blocksOf(syntax, this.#delimiter !== ";");
    /** The last token. Empty until the statement has one. */
    let previous = "";
    let last = 0;
    let codeComment: number | undefined;
    let mayHaveBody = syntax.mysql;
    this.#number++;

    for (let at = this.#at, end: number; at < script.length; this.#at = at = end) {
      if (at >= this.#pauseAt) {
        this.#pauseAt = at + SLICE;
        await this.pause();
      }
      if ((end = match(SPACE, script, at)) > at) continue;
      if (blocks.simple && this.#delimiter === ";" && (end = match(PLAIN, script, at)) > at) {
        for (last = end; last > at && script.charCodeAt(last - 1) <= 32;) last--;
        continue;
      }
      if (mayHaveBody && previous === "AS" && match(BODY_QUOTE, script, at) > at) {
        mayHaveBody = false;
        end = bodyEnd(script, at, scan(script.slice(this.#start, at), syntax).code);
        if (end === UNCLOSED) throw this.#refuse(at, NEVER_CLOSED);
        if (end > at) [previous, last] = ["'", end];
        continue;
      }
      if (codeComment === undefined) {
        if (previous === "") {
          this.#start = at;
          if ((end = this.#preambleEnd(at, syntax)) > at) {
            blocks = blocksOf(syntax, this.#delimiter !== ";");
            continue;
          }
        }
        if ((end = this.#delimiterEnd(at, syntax, blocks.open)) > at) {
          if (previous === "") continue;
          this.#at = end;
          return script.slice(this.#start, last);
        }
      } else if (script.startsWith("*/", at)) {
        codeComment = undefined;
        last = end = at + 2;
        continue;
      }
      if (syntax.mysql && (end = match(CODE_COMMENT, script, at)) > at) {
        codeComment ??= at;
      } else if ((end = commentEnd(script, at, syntax)) > at) {
        this.#checkComment(at, end);
      } else {
        let token = "'";
        if ((end = stringEnd(script, at, syntax)) === at) end = nameEnd(script, at, syntax);
        if (end === UNCLOSED) throw this.#refuse(at, NEVER_CLOSED);
        if (end === at) {
          end = this.#wordEnd(at);
          token = script.slice(at, Math.min(end, at + LONGEST_WORD)).toUpperCase();
          // psql takes a command in the middle of a statement too.
          if (token === "\\" && syntax.postgres) commandEnd(script, at, syntax);
        }
        blocks.take(token, previous);
        previous = token;
        last = end;
      }
    }
    if (codeComment !== undefined) this.#checkComment(codeComment, UNCLOSED);
    return previous === "" ? undefined : script.slice(this.#start, last);
  }

  /** Passes over what is meant for the client and may come before a statement. */
  #preambleEnd(at: number, syntax: Syntax): number {
    const { script } = this;
    DELIMITER.lastIndex = at;
    const command = syntax.mysql && DELIMITER.exec(script);
    if (!command)
      return Math.max(match(BYTE_ORDER_MARK, script, at), commandEnd(script, at, syntax));
    const delimiter = command[2] ?? command[3]!;
    if (delimiter === "" || delimiter.length > LONGEST_DELIMITER) {
      throw this.#refuse(at, `DELIMITER needs 1 to ${LONGEST_DELIMITER} characters on its line`);
    }
    this.#delimiter = delimiter;
    return at + command[0].length;
  }

  /** A `;` ends a simple statement under any DELIMITER, as the server would have it. */
  #delimiterEnd(at: number, { oracle }: Syntax, inBlock: boolean): number {
    const { script } = this;
    const delimiter = this.#delimiter;
    if (delimiter !== ";" && script.startsWith(delimiter, at)) return at + delimiter.length;
    if (script[at] === ";") return inBlock ? at : at + 1;
    return oracle ? match(LONE_SLASH, script, at) : at;
  }

  /** Of a word or a sign. A delimiter may start inside a word, as in `END$$`. */
  #wordEnd(at: number): number {
    const { script } = this;
    const delimiter = this.#delimiter;
    if (delimiter === ";") return Math.max(match(WORD, script, at), at + 1);
    const end = Math.max(match(PART_OF_WORD, script, at), at + 1);
    const found = script.slice(at + 1, end + delimiter.length - 1).indexOf(delimiter);
    return found < 0 ? end : at + 1 + found;
  }

  #checkComment(at: number, end: number): void {
    const { script } = this;
    if (end === UNCLOSED) throw this.#refuse(at, "a comment that opens here is never closed");
    // To the server, the first comment of such a file runs to its end.
    if (end === script.length && script[at] !== "/" && /\r[^\r]/.test(script.slice(at))) {
      throw this.#refuse(at, "its lines end with CR alone. Save it with LF or CRLF.");
    }
  }

  #refuse(at: number, message: string): Error {
    this.#fault = at;
    return sqlError("INVALID_SQL", message);
  }
}
