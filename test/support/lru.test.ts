import { expect, test } from "vitest";
import { Lru } from "../../lib/support/lru.js";

test("a cache gives up its oldest entries for weight, but not for one that could never fit", () => {
  const cache = new Lru<string>(10);
  const evicted: string[] = [];
  const add = (key: string, weight: number) => {
    cache.set(key, key, weight);
    cache.trim(100, (it) => evicted.push(it));
  };
  add("a", 4);
  add("b", 4);
  add("huge", 11);
  expect(evicted).toEqual(["huge"]);
  cache.get("a");
  add("c", 4);
  add("c", 6);
  expect(evicted).toEqual(["huge", "b"]);
});
