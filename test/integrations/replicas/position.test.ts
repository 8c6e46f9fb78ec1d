import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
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
    const position = Position.parse(Position.of(one).plus(Position.of(two)).toText());
    expect(position.covers(Position.of(wanted))).toBe(members(wanted).every((it) => held.has(it)));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("tells what was added since, even if it was there already", () => {
  const before = UNKNOWN.plus(Position.of([["a", 0n, 5n]]));
  expect(before.since(before).toText()).toBe("1");
  expect(before.plus(UNKNOWN).since(before).toText()).toBe("1|unknown:0-0");
});

test("reads the form that has been given out", () => {
  expect(Position.parse("1|0-1:0-42|1:0-50331648").covers(parseGtids("0-1-42"))).toBe(true);
});

test("reads the positions that were given out with whole UUIDs", () => {
  const given = Position.parse(`1|${UUID}:1-5|${UUID}:7-7|${UUID}_batch:1-2`);
  const isMetBy = (gtids: string) => parseGtids(`${UUID}:${gtids}`).covers(given);
  expect(["1-7:batch:1-2", "1-6:batch:1-2", "1-7:batch:1", "1-7:other:1-2"].map(isMetBy)).toEqual([
    true,
    false,
    false,
    false,
  ]);
});

test("reads the positions that are given out with hashes of UUIDs", () => {
  expect(parseGtids(`${UUID}:1-5`).toText()).toBe("1|UKRWIsU5:1-5");
  expect(Position.parse("1|UKRWIsU5:1-5").covers(parseGtids(`${UUID}:5`))).toBe(true);
});

test("a position of 80 busy servers fits in a cookie", () => {
  const uuid = (i: number) => createHash("md5").update(`${i}`).digest("hex") + "----";
  const gtids = (last: number) =>
    parseGtids(Array.from({ length: 80 }, (_, i) => `${uuid(i)}:1-${i ? 1e11 : last}`).join(",\n"));
  const carried = Position.parse(gtids(5).toText());
  expect([gtids(5).covers(carried), gtids(4).covers(carried)]).toEqual([true, false]);
});

const gaps = (length: number) =>
  parseGtids(`${UUID}:${Array.from({ length }, (_, i) => 2 * i + 1).join(":")}`);

test("a position too long for a cookie sends its reader to the primary, and says so", () => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  expect([gaps(200).toText(), gaps(201).toText()]).toEqual(["1|unknown:0-0", "1|unknown:0-0"]);
  expect(warn.mock.calls).toMatchObject([[expect.any(String), { code: "GRABPOOL_LONG_POSITION" }]]);
});

test("compares and joins sets with more gaps than a quadratic way could finish", () => {
  const [fewer, more] = [gaps(100_000), gaps(100_001)];
  expect([more.covers(fewer), fewer.covers(more)]).toEqual([true, false]);
  expect(fewer.plus(more).covers(more)).toBe(true);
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
  [`${UUID}:a:3#9:b:1#10,${UUID}:a:1-2`, `1|${UUID}_a:1-3|${UUID}_b:1-1`],
])("reads the GTIDs %j", (text, position) => {
  expect(parseGtids(text).toText()).toBe(Position.parse(position).toText());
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
