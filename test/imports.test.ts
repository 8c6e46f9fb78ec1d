import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { expect, test } from "vitest";

const lib = fileURLToPath(new URL("../lib", import.meta.url));

/** The scanner also finds `import type`, `export … from` and `import()`. */
function importsOf(file: string, text: string): string[] {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith("."))
    .map(({ fileName }) => join(dirname(file), fileName).replace(/\.js$/, ".ts"));
}

function circlesIn(sources: Record<string, string>): string[] {
  const circles: string[] = [];
  const seen = new Set<string>();
  function visit(file: string, path: string[]) {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(" → "));
    if (seen.has(file)) return;
    seen.add(file);
    for (const next of importsOf(file, sources[file] ?? "")) visit(next, [...path, file]);
  }
  for (const file of Object.keys(sources)) visit(file, []);
  return circles;
}

test("a circle is found through every kind of import", () => {
  const sources = {
    "a.ts": 'import type { B } from "./b.js";',
    "b.ts": 'export * from "./c.js";',
    "c.ts": 'type A = import("./a.js").A;',
  };
  expect(circlesIn(sources)).toEqual(["a.ts → b.ts → c.ts → a.ts"]);
});

test("lib has no import circles, of types either", () => {
  const files = readdirSync(lib, { recursive: true, encoding: "utf8" });
  const sources = files
    .filter((file) => file.endsWith(".ts"))
    .map((file) => [file, readFileSync(join(lib, file), "utf8")]);
  expect(sources.length).toBeGreaterThan(100);
  expect(circlesIn(Object.fromEntries(sources))).toEqual([]);
});
