// @module-tag long
import { beforeEach, describe, expect, it, vi } from "vitest";
import { isSelected } from "../support/selection.js";
import { compare, SHRINK_MS } from "./compare.js";
import { generate } from "./generate.js";
import type { Stage } from "./play.js";
import { print } from "./program.js";
import { useCrampedMySql, useMySql, usePostgres, useSqlite } from "./stages.js";
import { grabpool, sqlApi } from "./subjects/grabpool.js";
import { mysql2Api } from "./subjects/mysql2.js";
import { pgApi } from "./subjects/pg.js";
import type { Api } from "./subjects/subject.js";
import { postgres } from "./vocabularies/postgres.js";

// For a longer search: DIFFERENTIAL_SEED=7 DIFFERENTIAL_RUNS=200 npx vitest run test/differential
const seed = Number(process.env.DIFFERENTIAL_SEED ?? 1);
const runs = process.env.DIFFERENTIAL_RUNS ? Number(process.env.DIFFERENTIAL_RUNS) : undefined;
const timeout = (runs ?? 10) * 30_000 + SHRINK_MS;

type Case = [name: string, api: Api, useStage: () => Promise<Stage>, usualRuns?: number];

const casesByDatabase: Record<string, Case[]> = {
  mysql: [
    ["the pool on MySQL", sqlApi, useMySql],
    ["the pool on a server short of statements", sqlApi, useCrampedMySql, 3],
    ["the mysql2 stand-in", mysql2Api, useMySql],
  ],
  postgres: [
    ["the pool on PostgreSQL", sqlApi, usePostgres],
    ["the pg stand-in", pgApi, usePostgres],
  ],
  sqlite: [["the pool on SQLite", sqlApi, useSqlite]],
};
const cases = Object.entries(casesByDatabase).flatMap(([name, own]) =>
  isSelected(name) ? own : [],
);

/** Runs one program for each topic, unless told otherwise, and throws at the first difference. */
async function search(api: Api, stage: Stage, count = Object.keys(stage.vocabulary.topics).length) {
  const calls: string[] = [];
  for (const [run, program] of generate(stage.vocabulary, api, seed, count).entries()) {
    const { expected, report } = await compare(program, api, stage);
    if (report)
      throw new Error(`DIFFERENTIAL_SEED=${seed} DIFFERENTIAL_RUNS=${run + 1}\n\n${report}\n`);
    calls.push(...expected.filter(({ what }) => what === "call").map(({ seen }) => seen));
  }
  return calls;
}

// Programs change settings through the pool itself, which warns of that.
beforeEach(() => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  return () => warn.mockRestore();
});

describe(`random programs of seed ${seed}`, { timeout }, () => {
  for (const [name, api, useStage, usualRuns] of cases) {
    const tags = useStage === useCrampedMySql ? ["private-server"] : [];
    it(`give on ${name} what they give on new connections`, { tags }, async () => {
      const calls = await search(api, await useStage(), runs ?? usualRuns);
      // Two sides that fail at everything would agree too.
      const failed = calls.filter((seen) => seen.startsWith("failed"));
      expect(failed.length).toBeLessThan(calls.length * 0.7);
    });
  }

  it("use every call and every spelling", () => {
    const text = generate(postgres, sqlApi, 1, Object.keys(postgres.topics).length)
      .map((it) => print(it))
      .join("\n");
    for (const method of sqlApi.onConnection)
      expect(text).toMatch(new RegExp(`^ *${method}\\b`, "m"));
    for (const spelling of sqlApi.spellings)
      expect(text).toMatch(new RegExp(`\\(${spelling}\\).* as [ab] \\[`));
  });

  it.runIf(isSelected("mysql"))("expose a pool that never resets", async () => {
    const careless = { ...sqlApi, subjects: [grabpool("a careless pool", { resetMode: "never" })] };
    const stage = await useMySql();
    const vocabulary = { ...stage.vocabulary, topics: { state: stage.vocabulary.topics.state! } };
    await expect(search(careless, { ...stage, vocabulary }, 50)).rejects.toThrow(
      /<-- here.*careless/s,
    );
  });
});
