import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { version } from "grabpool";
import { examplesOf, pages } from "./docs/pages.js";
import { root } from "./support/run.js";

/** What an example may use without declaring it. */
const PRELUDE = `declare const url: string; declare const pool: import("grabpool").SqlPool;`;

test(
  "the docs' code compiles, and so do released signatures and fakes",
  { timeout: 120_000 },
  () => {
    const sources = new Map([[join(root, "prelude.d.ts"), PRELUDE]]);
    for (const { place, code } of pages.flatMap(examplesOf)) {
      sources.set(join(root, `${place}.ts`), `${code}\nexport {};`);
    }
    for (const name of ["test/docs/released-types.ts", "test/samples/notes.test.ts"]) {
      sources.set(join(root, name), readFileSync(join(root, name), "utf8"));
    }
    const { config } = ts.readConfigFile(join(root, "tsconfig.json"), ts.sys.readFile);
    const options = {
      ...ts.parseJsonConfigFileContent(config, ts.sys, root).options,
      noUnusedLocals: false,
    };
    const host = ts.createCompilerHost(options);
    host.readFile = (file) => sources.get(file) ?? ts.sys.readFile(file);
    const program = ts.createProgram([...sources.keys()], options, host);
    const problems = [...sources.keys()].flatMap((file) =>
      ts.getPreEmitDiagnostics(program, program.getSourceFile(file)),
    );
    expect(sources.size).toBeGreaterThan(1);
    expect(ts.formatDiagnostics(problems, host)).toBe("");
  },
);

test("every link in the docs leads somewhere", () => {
  const withoutCode = (text: string) => text.replace(/^```[^]*?^```/gm, "");
  const anchorsOf = (file: string) =>
    [...withoutCode(readFileSync(file, "utf8")).matchAll(/^#+ (.+)/gm)].map(([, heading]) =>
      heading!
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = pages.flatMap(({ name, text }) =>
    [...withoutCode(text).matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]+))?/g)]
      .filter(([, target, anchor]) => {
        const file = target ? join(root, dirname(name), target) : join(root, name);
        return !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor));
      })
      .map(([link]) => `${name}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test("one page has a row for every option in the API report", () => {
  const folder = join(root, "test/api");
  const reports = readdirSync(folder).map((name) => readFileSync(join(folder, name), "utf8"));
  const options = [
    ...reports.join("").matchAll(/interface \w+Options\b.*\{\n([^]*?)^\}/gm),
  ].flatMap(([, body]) =>
    [...body!.matchAll(/^ {4}(?:readonly )?(\w+)\??[:(]/gm)].map(([, name]) => name),
  );
  const { text } = pages.find(({ name }) => name === "docs/options.md")!;
  expect(options).toContain("grabTimeoutMs");
  expect(options.filter((name) => !text.includes(`\n| \`${name}\``))).toEqual([]);
});

test("version is the package's", () => {
  expect(version).toBe(JSON.parse(readFileSync(join(root, "package.json"), "utf8")).version);
});
