import { invalid } from "../../support/checks.js";

/** From the first to the last, both included. */
type Range = readonly [first: bigint, last: bigint];
export type Entry = readonly [source: string, ...range: Range];

const VERSION = "1";
const ENTRY = /^([\w-]{1,80}):(\d{1,20})-(\d{1,20})$/;
/** Leaves room in a cookie, which may have 4 096 bytes. */
const LONGEST_TEXT = 2048;

/**
 * A part of a database's history: for each source of changes, the numbers that it holds. A source
 * is a PostgreSQL timeline, a MariaDB domain and server, or a MySQL server. Numbers from different
 * sources are never compared, so a replica that has missed a promotion cannot look up to date.
 */
export class Position {
  /** The ranges of a source are in order, and do not touch. */
  private constructor(private readonly ranges: ReadonlyMap<string, readonly Range[]>) {}

  static of(entries: readonly Entry[]): Position {
    return new Position(new Map()).#plus(entries);
  }

  /** Reads what `toString` gave. The text may be anybody's, so the error does not repeat it. */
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
      const own = this.ranges.get(source) ?? [];
      const isHeld = ([first, last]: Range): boolean =>
        own.some(([from, to]) => from <= first && last <= to);
      if (!ranges.every(isHeld)) return false;
    }
    return true;
  }

  plus(other: Position): Position {
    return this.#plus(other.#entries);
  }

  /** What has been added to `earlier`, even if that held it already, on the way to this one. */
  since(earlier: Position): Position {
    const touched = [...this.ranges].filter(([source, it]) => earlier.ranges.get(source) !== it);
    return new Position(new Map(touched));
  }

  toString(): string {
    const parts = this.#entries.map(([source, first, last]) => `${source}:${first}-${last}`);
    const text = [VERSION, ...parts].join("|");
    return text.length <= LONGEST_TEXT ? text : String(UNKNOWN);
  }

  get #entries(): Entry[] {
    return [...this.ranges].flatMap(([source, ranges]) =>
      ranges.map((range): Entry => [source, ...range]),
    );
  }

  #plus(entries: readonly Entry[]): Position {
    const ranges = new Map(this.ranges);
    for (const [source, ...range] of entries) ranges.set(source, merge(ranges.get(source), range));
    return new Position(ranges);
  }
}

/** No server has this, so it sends a read to the primary. */
export const UNKNOWN = Position.of([["unknown", 0n, 0n]]);

function merge(ranges: readonly Range[] = [], [first, last]: Range): Range[] {
  const before = ranges.filter(([, to]) => to + 1n < first);
  const after = ranges.filter(([from]) => from > last + 1n);
  for (const [from, to] of ranges.slice(before.length, ranges.length - after.length)) {
    if (from < first) first = from;
    if (to > last) last = to;
  }
  return [...before, [first, last], ...after];
}
