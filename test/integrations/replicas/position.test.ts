import fc from "fast-check";
import { expect, test } from "vitest";
import { createReplicaSet } from "grabpool/replicas";
import { parseGtids } from "../../../lib/integrations/replicas/mysql.js";
import { type Entry, Position, UNKNOWN } from "../../../lib/integrations/replicas/position.js";
import { endOfRecord } from "../../../lib/integrations/replicas/postgres.js";

const UUID = "3e11fa47-71ca-11e1-9e33-c80aa9429562";

const entries = fc.array(
  fc
    .tuple(fc.constantFrom("a", "b"), fc.nat(20), fc.nat(6))
    .map(([source, first, more]): Entry => [source, BigInt(first), BigInt(first + more)]),
  { maxLength: 6 },
);
const members = (list: Entry[]) =>
  list.flatMap(([source, first, last]) =>
    Array.from({ length: Number(last - first) + 1 }, (_, i) => `${source}${first + BigInt(i)}`),
  );

test("covers just what the sets of their numbers would, also after a trip as text", () => {
  const property = fc.property(entries, entries, entries, (one, two, wanted) => {
    const held = new Set(members([...one, ...two]));
    const position = Position.parse(String(Position.of(one).plus(Position.of(two))));
    expect(position.covers(Position.of(wanted))).toBe(members(wanted).every((it) => held.has(it)));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("tells what was added since, even if it was there already", () => {
  const before = UNKNOWN.plus(Position.of([["a", 0n, 5n]]));
  expect(String(before.since(before))).toBe("1");
  expect(String(before.plus(UNKNOWN).since(before))).toBe("1|unknown:0-0");
});

test("reads the form that has been given out", () => {
  expect(Position.parse("1|0-1:0-42|1:0-50331648").covers(parseGtids("0-1-42"))).toBe(true);
});

test("a position too long for a cookie sends its reader to the primary", () => {
  const gaps = Array.from({ length: 200 }, (_, i): Entry => [UUID, BigInt(2 * i), BigInt(2 * i)]);
  expect(String(Position.of(gaps))).toBe(String(UNKNOWN));
});

test.each([
  "2|a:0-1",
  "1|",
  "1|a:5-1",
  "1|a:0-1;b",
  "1|a:0--1",
  "1|'; DROP TABLE secret:0-1",
  `1|a:0-${"9".repeat(21)}`,
  `1${"|a:0-1".repeat(400)}`,
  " ",
  7,
  {},
])("refuses the position %j, and does not repeat it", (text) => {
  const set = createReplicaSet("postgres://a,b/shop");
  expect(() => set.consistent(text as string)).toThrow(
    expect.objectContaining({
      code: "INVALID_CONFIG",
      message: expect.not.stringMatching(/secret/),
    }),
  );
});

test.each([
  ["", "1"],
  ["0-2-8,0-1-7", "1|0-2:0-8"],
  ["0-1-7,\n2-3-18446744073709551615", "1|0-1:0-7|2-3:0-18446744073709551615"],
  [`${UUID}:1-5:7`, `1|${UUID}:1-5|${UUID}:7-7`],
  [`${UUID}:6#12:7#13,${UUID}:1-5`, `1|${UUID}:1-7`],
  [`,${UUID}:1-5:batch:1-2`, `1|${UUID}:1-5|${UUID}_batch:1-2`],
])("reads the GTIDs %j", (text, position) => {
  expect(String(parseGtids(text))).toBe(position);
});

test("a higher number from the old primary does not cover a write on the new one", () => {
  expect(parseGtids("0-1-105").covers(parseGtids("0-2-101"))).toBe(false);
});

test("a page's header is no part of the record before it", () => {
  const [page, segment] = [8192n, 1n << 24n];
  const ends = [segment + 40n, page + 24n, page + 40n, 100n].map((lsn) =>
    endOfRecord(lsn, page, segment),
  );
  expect(ends).toEqual([segment, page, page + 40n, 100n]);
});
