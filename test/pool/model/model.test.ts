import fc from "fast-check";
import { it } from "vitest";
import { keepsPromises, search } from "./property.js";

it("keeps its promises through random use, faults and close", { timeout: 0 }, async () => {
  await fc.assert(keepsPromises(), search);
});
