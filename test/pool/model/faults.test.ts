// @module-tag long
import fc from "fast-check";
import { expect, it } from "vitest";
import { faults } from "./faults.js";
import { keepsPromises, search } from "./property.js";

// Shows that the model test can fail, with the same scenarios that it plays.
it.for(Object.keys(faults))("the model notices when %s", { timeout: 0 }, async (name) => {
  const result = await fc.check(keepsPromises(faults[name]), { ...search, endOnFailure: true });
  expect(String(result.errorInstance)).toMatch(/^Error: Broken rule: /);
});
