import { sqlError } from "../errors.js";
import { isBetweenTokens, match, type Syntax, Tokenizer, UNCLOSED } from "../text/tokenizer.js";
import { blocksOf } from "./blocks.js";
import { commandEnd, useCommand } from "./client-commands.js";
import { type DataRange, findCopyData } from "./copy-data.js";
import type { Position } from "./script-error.js";

/** How many characters are read between two turns of the event loop. */
export const SLICE = 65_536;
const LONGEST_DELIMITER = 16;

/** Decoded or not. Files that were joined have one at each seam. */
const BYTE_ORDER_MARK = /\ufeff|\xef\xbb\xbf/y;
const DELIMITER = /DELIMITER\b[ \t]*(?:(['"`])(\S+?)\1|(\S*))/iy;
const GO = /\\[gG]/y;
const LONE_SLASH = /\/(?<=(?:^|\n)[ \t]*\/)[ \t\r]*(?:\n|$)/y;

/** Cuts a script into statements, one at a time, since each may change how the next is read. */
export class Splitter {
  /** The data of the statement that was last given, if it has any. */
  data: DataRange | undefined;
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
  get place(): Position {
    const text = this.script.slice(this.#start, this.#at);
    return { number: this.#number, offset: this.#fault ?? this.#start, text };
  }

  /** Gives the next statement, without the comments before it and its delimiter. */
  async next(syntax: Syntax): Promise<string | undefined> {
    const { script } = this;
    const token = new Tokenizer(script, syntax, this.data?.next ?? this.#at);
    let blocks = blocksOf(syntax, this.#delimiter !== ";");
    /** The last token, as far as `blocks` needs it. Empty until the statement has one. */
    let previous = "";
    let last = 0;
    let codeCommentAt = 0;
    this.#number++;
    this.data = undefined;

    for (let at: number; (at = this.#at = token.end) < script.length;) {
      if (at >= this.#pauseAt) {
        this.#pauseAt = at + SLICE;
        await this.pause();
      }
      if (!token.inCodeComment) {
        codeCommentAt = at;
        if (previous === "") {
          this.#start = at;
          const use = syntax.mysql && useCommand(script, at, this.#delimiter);
          if (use) {
            this.#at += use.length;
            return use.text;
          }
          if ((token.end = this.#preambleEnd(at, syntax)) > at) {
            blocks = blocksOf(syntax, this.#delimiter !== ";");
            continue;
          }
        }
        const isBody = token.expectsBody && script[at] === "$";
        if (!isBody && (token.end = this.#delimiterEnd(at, syntax, blocks.open)) > at) {
          if (previous === "") continue;
          this.#at = token.end;
          if (blocks.hasData) this.data = findCopyData(script, this.#at);
          return script.slice(this.#start, last);
        }
      }
      token.next();
      this.#check(token, syntax);
      if (token.type === "word") this.#cutAtDelimiter(token);
      if (token.type === "codeCommentMark" && !token.inCodeComment) last = token.end;
      if (isBetweenTokens(token.type)) continue;
      last = token.end;
      if (!blocks.simple) blocks.take(keywordOf(token), previous);
      previous = blocks.simple ? "'" : keywordOf(token);
    }
    if (token.inCodeComment) throw this.#refuse(codeCommentAt, neverClosed("comment"));
    if (blocks.hasData) this.data = findCopyData(script, script.length);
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
  #delimiterEnd(at: number, { mysql, oracle }: Syntax, inBlock: boolean): number {
    const { script } = this;
    const delimiter = this.#delimiter;
    if (delimiter !== ";" && script.startsWith(delimiter, at)) return at + delimiter.length;
    if (script[at] === ";") return inBlock ? at : at + 1;
    if (mysql && script[at] === "\\") return match(GO, script, at);
    return oracle ? match(LONE_SLASH, script, at) : at;
  }

  /** A delimiter may start inside a word, as in `END$$`. */
  #cutAtDelimiter(token: Tokenizer): void {
    const delimiter = this.#delimiter;
    if (delimiter === ";") return;
    const rest = this.script.slice(token.start + 1, token.end + delimiter.length - 1);
    if (rest.includes(delimiter)) token.end = token.start + 1 + rest.indexOf(delimiter);
  }

  #check({ type, start, end }: Tokenizer, syntax: Syntax): void {
    const { script } = this;
    const isComment = type === "comment";
    if (end === UNCLOSED) throw this.#refuse(start, neverClosed(isComment ? "comment" : "quote"));
    // psql takes a command in the middle of a statement too.
    if (syntax.postgres && script[start] === "\\") commandEnd(script, start, syntax);
    // To the server, the first comment of such a file runs to its end.
    const isLastLine = isComment && end === script.length && script[start] !== "/";
    if (isLastLine && /\r[^\r]/.test(script.slice(start))) {
      throw this.#refuse(start, "its lines end with CR alone. Save it with LF or CRLF.");
    }
  }

  #refuse(at: number, message: string): Error {
    this.#fault = at;
    return sqlError("INVALID_SQL", message);
  }
}

/** A word in upper case, a sign, or `'` for anything in quotes. */
function keywordOf(token: Tokenizer): string {
  return token.type === "word" || token.type === "sign" ? token.text.toUpperCase() : "'";
}

function neverClosed(what: string): string {
  return `a ${what} that opens here is never closed`;
}
