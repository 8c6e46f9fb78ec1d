import fc from "fast-check";
import { expect, vi } from "vitest";
import type { Fault } from "./faults.js";
import { Run } from "./run.js";
import { scenarios } from "./scenario.js";

// For a longer search: MODEL_SEED=7 MODEL_RUNS=100000 npx vitest run test/pool/model/model
export const search = {
  seed: Number(process.env.MODEL_SEED ?? 1),
  numRuns: Number(process.env.MODEL_RUNS ?? 500),
};

export function keepsPromises(fault?: Fault) {
  return fc.asyncProperty(scenarios, async (scenario) => {
    vi.useFakeTimers();
    const warn = vi.spyOn(process, "emitWarning");
    try {
      await new Run(scenario, fault).play();
      expect(warn).not.toHaveBeenCalled();
    } finally {
      vi.restoreAllMocks();
      vi.clearAllMocks();
      vi.useRealTimers();
    }
  });
}
