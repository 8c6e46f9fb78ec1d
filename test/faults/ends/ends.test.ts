// @module-tag long
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { isSelected } from "../../support/selection.js";
import { Scenario } from "./scenario.js";
import { serverStage, sqliteStage, type Stage } from "./stages.js";
import { mysql2StandIn, pgStandIn, sqlPool } from "./subjects.js";

const FIRST_SEED = Number(process.env.ENDS_SEED ?? 1);
const RUNS = Number(process.env.ENDS_RUNS ?? 24);
const seeds = Array.from({ length: RUNS }, (_, index) => FIRST_SEED + index);

const TARGETS = [
  { name: "MySqlPool", database: "mysql", open: sqlPool },
  { name: "PostgresPool", database: "postgres", open: sqlPool },
  { name: "SqlitePool", database: "sqlite", open: sqlPool },
  { name: "grabpool/mysql2", database: "mysql", open: mysql2StandIn },
  { name: "grabpool/pg", database: "postgres", open: pgStandIn },
] as const;

describe.each(TARGETS.filter(({ database }) => isSelected(database)))(
  "$name",
  { timeout: 120_000 },
  ({ database, open }) => {
    let stage: Stage;
    const setUp = async () => {
      stage = await (database === "sqlite" ? sqliteStage() : serverStage(database));
    };
    beforeAll(setUp);
    afterAll(() => stage.drop());

    test("every kind of work succeeds when it is left alone", async () => {
      const noLimits = { reclaimAfterMs: Infinity, queryTimeoutMs: Infinity };
      await new Scenario(0, stage, open, noLimits).rehearse();
      expect(await stage.admin("SELECT * FROM written")).not.toEqual([]);
    });

    test.each(seeds)("nothing escapes, hangs or stays open, with seed %i", async (seed) => {
      const scenario = new Scenario(seed, stage, open);
      await scenario.run();
      const { problems, log } = scenario;
      // What it has left behind must not fail the next.
      if (problems.length > 0) await stage.drop().then(setUp);
      expect(problems.length, [...log, ...problems].join("\n")).toBe(0);
    });
  },
);
