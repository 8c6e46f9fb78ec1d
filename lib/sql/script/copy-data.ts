import type { CopyData } from "../driver.js";
import { sqlError } from "../errors.js";
import { match } from "../text/tokenizer.js";
import type { Position } from "./script-error.js";
import type { Source } from "./source.js";

// The rows that follow a `COPY … FROM stdin` in a script, up to a line that holds only `\.`.

/** In characters. The server works on one piece while the next is made. */
const PIECE = 65_536;
const REST_OF_LINE = /[ \t]*(--.*)?\r?\n/y;
const END_MARK = /\\\.(\r?\n|$)/y;

export interface DataRange {
  readonly start: number;
  readonly end: number;
  /** Where the script goes on. */
  readonly next: number;
}

/** Finds the data of the COPY that ends at `at`. None of it is sent unless all of it is there. */
export function findCopyData(script: string, at: number): DataRange {
  const start = match(REST_OF_LINE, script, at);
  if (start === at && script.includes("\n", at)) {
    throw sqlError("INVALID_SQL", "only a -- comment may follow COPY FROM stdin on its line");
  }
  for (let end = start; (end = script.indexOf("\\.", end)) >= 0; end++) {
    const next = script[end - 1] === "\n" ? match(END_MARK, script, end) : end;
    if (next > end) return { start, end, next };
  }
  const problem = "the data of this COPY does not end with a line of \\., so none of it was sent";
  throw sqlError("INVALID_SQL", `${problem}. The file may be cut short.`);
}

export class ScriptData implements CopyData {
  failedLine: number | undefined;
  #at: number;

  /** `check` may throw to stop the reading. */
  constructor(
    private readonly source: Source,
    private readonly range: DataRange,
    private readonly check: () => void,
  ) {
    this.#at = range.start;
  }

  read(): Buffer | undefined {
    const { text, encoding, undecoded } = this.source;
    this.check();
    const start = this.#at;
    if (start === this.range.end) return undefined;
    this.#at = Math.min(start + PIECE, this.range.end);
    // Half of a surrogate pair cannot be encoded.
    if (text.codePointAt(this.#at - 1)! > 0xffff) this.#at++;
    return Buffer.from(text.slice(start, this.#at), undecoded ? "latin1" : encoding);
  }

  /** The line that the server refused, if it named one. `copy` is the statement's own place. */
  faultIn(copy: Position): Position | undefined {
    if (this.failedLine === undefined) return undefined;
    let offset = this.range.start;
    for (let line = 1; line < this.failedLine && offset < this.range.end; line++) {
      offset = this.source.text.indexOf("\n", offset) + 1;
    }
    return { ...copy, offset };
  }
}
