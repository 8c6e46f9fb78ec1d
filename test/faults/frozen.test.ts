import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { useDatabase } from "../support/fixtures.js";
import { root } from "../support/run.js";
import { SERVER_KINDS } from "../support/selection.js";

/** Answers each line of input from the database. Its clock can leave out the time between lines. */
const HANDLER = `
  import { createInterface } from "node:readline";
  import { createPool } from "./lib/index.ts";
  const [url, clock] = process.argv.slice(1);
  const pool = createPool(url);
  const now = performance.now.bind(performance);
  let [frozenAt, lost] = [undefined, 0];
  performance.now = () => frozenAt ?? now() - lost;
  for await (const sql of createInterface(process.stdin)) {
    if (frozenAt !== undefined) [frozenAt, lost] = [undefined, now() - frozenAt];
    const answer = await pool.query(sql).then(JSON.stringify, (error) => error.code);
    if (clock === "stands still") frozenAt = performance.now();
    console.log(answer);
  }`;

const clocks = { mysql: "runs on", postgres: "stands still" };

test.each(SERVER_KINDS.map((kind) => [kind, clocks[kind]] as const))(
  "a frozen process does without the %s session it lost, if its clock %s",
  async (kind, clock) => {
    const db = await useDatabase(kind);
    const args = ["--import=tsx", "--input-type=module", "-e", HANDLER, db.url, clock];
    const child = spawn(process.execPath, args, { cwd: root, stdio: ["pipe", "pipe", "inherit"] });
    onTestFinished(() => void child.kill("SIGKILL"));
    const answers = createInterface(child.stdout)[Symbol.asyncIterator]();
    child.stdin.write("SELECT 1 AS n\n");
    expect((await answers.next()).value).toBe('[{"n":1}]');

    child.kill("SIGSTOP");
    // Written first, so that the request is served before the news of the loss is read.
    child.stdin.write("SELECT 2 AS n\n");
    await sleep(1200);
    const [session] = await db.sessions();
    await db.kill(session.id);
    child.kill("SIGCONT");
    expect((await answers.next()).value).toBe('[{"n":2}]');
  },
);
