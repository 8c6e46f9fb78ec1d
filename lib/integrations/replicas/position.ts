import { createHash } from "node:crypto";
import { invalid } from "../../support/checks.js";
import { warnOnce } from "../../support/warn.js";

/** From the first to the last, both included. */
type Range = readonly [first: bigint, last: bigint];
export type Entry = readonly [source: string, ...range: Range];

const VERSION = "1";
const ENTRY = /^([\w-]{1,80}):(\d{1,20})-(\d{1,20})$/;
/** Leaves room in a cookie, which may have 4 096 bytes. */
const LONGEST_TEXT = 2048;
/** A source with a name as long as a UUID goes by a hash of it, so that many fit in the text. */
const UUID_LENGTH = 36;
const HASH_LENGTH = 8;

/**
 * A part of a database's history: for each source of changes, the numbers that it holds. A source
 * is a PostgreSQL timeline, a MariaDB domain and server, or a MySQL server. Numbers from different
 * sources are never compared, so a replica that has missed a promotion cannot look up to date.
 */
export class Position {
  /** The ranges of a source are in order, and do not touch. */
  private constructor(private readonly ranges: ReadonlyMap<string, readonly Range[]>) {}

  static of(entries: readonly Entry[]): Position {
    const sources = new Map<string, Range[]>();
    for (const [source, first, last] of entries) {
      const ranges = sources.get(source) ?? [];
      sources.set(source, ranges);
      ranges.push([first, last]);
    }
    return new Position(new Map()).#plus([...sources].map(([name, it]) => [shorten(name), it]));
  }

  /** Reads what `toText` gave. The text may be anybody's, so the error does not repeat it. */
  static parse(text: unknown): Position {
    const fits = typeof text === "string" && text.length <= LONGEST_TEXT;
    const [version, ...parts] = fits ? text.split("|") : [];
    const entries = parts.flatMap((part): Entry[] => {
      const [, source, first, last] = ENTRY.exec(part) ?? [];
      return source && BigInt(first!) <= BigInt(last!)
        ? [[source, BigInt(first!), BigInt(last!)]]
        : [];
    });
    if (version === VERSION && entries.length === parts.length) return Position.of(entries);
    throw invalid("the position is malformed. Give one from a view's position, or none.");
  }

  covers(other: Position): boolean {
    for (const [source, ranges] of other.ranges) {
      if (!holds(this.ranges.get(source) ?? [], ranges)) return false;
    }
    return true;
  }

  plus(other: Position): Position {
    return this.#plus(other.ranges);
  }

  /** What has been added to `earlier`, even if that held it already, on the way to this one. */
  since(earlier: Position): Position {
    const touched = [...this.ranges].filter(([source, it]) => earlier.ranges.get(source) !== it);
    return new Position(new Map(touched));
  }

  /** For a user to keep. */
  toText(): string {
    const parts = [...this.ranges].flatMap(([source, ranges]) =>
      ranges.map(([first, last]) => `${source}:${first}-${last}`),
    );
    const text = [VERSION, ...parts].join("|");
    if (text.length <= LONGEST_TEXT) return text;
    warnOnce(
      "the servers' GTID set has too many sources or gaps to fit in a cookie, so a view that is " +
        "made from a position reads from the primary first. Pass the view itself on where you can.",
      "GRABPOOL_LONG_POSITION",
    );
    return UNKNOWN.toText();
  }

  #plus(added: Iterable<readonly [source: string, ranges: readonly Range[]]>): Position {
    const all = new Map(this.ranges);
    for (const [source, ranges] of added) all.set(source, merge(all.get(source) ?? [], ranges));
    return new Position(all);
  }
}

/** No server has this, so it sends a read to the primary. */
export const UNKNOWN = Position.of([["unknown", 0n, 0n]]);

function shorten(source: string): string {
  if (source.length < UUID_LENGTH) return source;
  return createHash("sha256").update(source).digest("base64url").slice(0, HASH_LENGTH);
}

function holds(own: readonly Range[], wanted: readonly Range[]): boolean {
  let i = 0;
  return wanted.every(([first, last]) => {
    while (i < own.length && own[i]![1] < last) i++;
    return i < own.length && own[i]![0] <= first;
  });
}

function merge(some: readonly Range[], others: readonly Range[]): Range[] {
  // Servers give ranges in order, and the sort takes linear time over a few such runs.
  const sorted = [...some, ...others].sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0));
  const merged: Range[] = [];
  for (const range of sorted) {
    const last = merged.at(-1);
    if (last === undefined || range[0] > last[1] + 1n) merged.push(range);
    else if (range[1] > last[1]) merged[merged.length - 1] = [last[0], range[1]];
  }
  return merged;
}
