// Shows that the model test can fail: plants one fault at a time in a copy of lib/, and expects
// the model to name a broken rule each time.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const faults: [name: string, file: string, right: string, wrong: string][] = [
  ["a released lease stays live", "state/slots", "slot.generation++;", ";"],
  [
    "closing connections are not counted",
    "state/slots",
    "this.live + this.closing.size",
    "this.live",
  ],
  ["incr passes max", "opener", "Math.min(wanted, limits.max - slots.total)", "wanted"],
  ["a late connection is dropped", "opener", 'return evictor.dispose(slot, "failed");', ""],
  ["no retry follows a back-off", "engine", "state.waiters.unpark(identity);", ""],
  ["destroy runs twice", "evictor", "if (slot.closing !== undefined) return slot.closing;", ""],
  ["a failed reset is lent", "evictor", 'slot.evicted ??= "failed";', ""],
  ["a grab ignores a keepalive ping", "selector", " || slot.pinging !== undefined", ""],
  ["a hook's timer outlives its connection", "evictor", "slot.abandon?.();", ""],
  ["identities mix", "state/records", "if (this.identity !== request.identity) return false;", ""],
  ["any tag suits", "state/records", "(request.anyTag && !request.pure)", "!request.pure"],
  ["an abandoned grab loses its connection", "handover", "offer(slot);", ";"],
  ["raising max wakes nobody", "../stateless-connection-pool", "dispatcher.dispatch();", ""],
  [
    "later deadlines are forgotten",
    "state/wait-queue",
    "this.#timer = after(leftMs, this.#expire);",
    "",
  ],
];

const root = fileURLToPath(new URL("../../..", import.meta.url));
const copy = fs.mkdtempSync(join(tmpdir(), "grabpool-faults-"));

function runModel() {
  const vitest = join(root, "node_modules/vitest/vitest.mjs");
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [vitest, "run", "--no-cache", "test/pool/model"],
    {
      cwd: copy,
      env: { ...process.env, NO_COLOR: "1", MODEL_SHRINK: "no" },
      encoding: "utf8",
      timeout: 300_000,
    },
  );
  return { passed: status === 0, output: stdout + stderr };
}

try {
  for (const path of ["lib", "test/pool", "package.json", "tsconfig.json"]) {
    fs.cpSync(join(root, path), join(copy, path), { recursive: true });
  }
  fs.symlinkSync(join(root, "node_modules"), join(copy, "node_modules"), "junction");
  const control = runModel();
  if (!control.passed) throw new Error(`The model fails with no fault planted:\n${control.output}`);

  for (const [name, file, right, wrong] of faults) {
    const path = join(copy, "lib/pool/engine", `${file}.ts`);
    const source = fs.readFileSync(path, "utf8");
    const parts = source.split(right);
    if (parts.length !== 2) {
      throw new Error(`Cannot plant "${name}": ${file}.ts must hold this exactly once: ${right}`);
    }
    fs.writeFileSync(path, parts.join(wrong));
    const { passed, output } = runModel();
    fs.writeFileSync(path, source);
    const rule = /Error: Broken rule: (.+)/.exec(output)?.[1];
    console.log(
      rule ? `caught  ${name}: ${rule}` : `MISSED  ${name}${passed ? "" : `\n${output}`}`,
    );
    if (!rule) process.exitCode = 1;
  }
} finally {
  fs.rmSync(copy, { recursive: true, force: true });
}
