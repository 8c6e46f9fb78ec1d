// Builds lib into dist. The code is CommonJS, which every toolchain can load. `import` reaches the
// same code through a small .mjs beside each entry point, so that there is one set of classes.
//
//   node .scripts/build.js [folder] [--no-types] [--no-check]
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, resolve } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { tsImport } from "tsx/esm/api";
import ts from "typescript";
import { entryPoints } from "./entry-points.js";

const { bundleWorker } = await tsImport(
  "../lib/databases/sqlite/worker/script.ts",
  import.meta.url,
);

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: { "no-types": { type: "boolean" }, "no-check": { type: "boolean" } },
});
const dist = resolve(positionals[0] ?? "dist");
const withTypes = !values["no-types"];
const checked = withTypes && !values["no-check"];

/** Kysely has other classes for `import` than for `require`, and newer ones have no `require`. */
const BUILT_TWICE = "integrations/kysely";

if (positionals.length === 0) rmSync(dist, { recursive: true, force: true });
write("package.json", '{ "type": "commonjs" }\n');
compile();
if (withTypes) dropUnreachedDeclarations();
for (const { file } of entryPoints) {
  if (dirname(file) === BUILT_TWICE) compileAsModules(BUILT_TWICE);
  else wrap(file);
}

function write(file, text) {
  const path = resolve(dist, file);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

function compile() {
  const { config } = ts.readConfigFile("tsconfig.json", ts.sys.readFile);
  const options = {
    ...ts.parseJsonConfigFileContent(config, ts.sys, resolve()).options,
    module: ts.ModuleKind.CommonJS,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    verbatimModuleSyntax: false,
    noEmit: false,
    noCheck: !checked,
    declaration: withTypes,
    stripInternal: true,
    rootDir: resolve("lib"),
    outDir: dist,
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (file) =>
    file.endsWith("/sqlite/worker/script.ts") ? bundledWorker() : ts.sys.readFile(file);
  const roots = entryPoints.map(({ file }) => resolve(`lib/${file}.ts`));
  const program = ts.createProgram(roots, options, host);
  const problems = checked ? ts.getPreEmitDiagnostics(program) : [];
  if (problems.length > 0) {
    process.stderr.write(ts.formatDiagnostics(problems, host));
    process.exit(1);
  }
  program.emit(undefined, (file, text) => write(file, forBundlers(text)));
}

function forBundlers(code) {
  return (
    code
      // A bundler passes over a missing package only if its `require` stands in a `try`.
      .replace(
        /\(\) => (__importStar\(require\("[^."][^"]*"\)\))/g,
        "() => { try { return $1; } catch (error) { throw error; } }",
      )
      // A bundle that is an ES module has no `require`.
      .replace(/\brequire\(("node:[\w/]+")\)/g, "process.getBuiltinModule($1)")
  );
}

/** Takes the place of script.ts, so that users need no esbuild. */
function bundledWorker() {
  return `export function workerScript(): string {
    // Where the worker looks for its addon from. A bundle that is an ES module has no __filename.
    const origin = typeof __filename === "string" ? __filename : (process.argv[1] ?? process.cwd() + "/");
    return '"use strict"; const __origin = ' + JSON.stringify(origin) + ";" + ${JSON.stringify(bundleWorker())};
  }`;
}

function dropUnreachedDeclarations() {
  const roots = entryPoints.map(({ file }) => resolve(dist, `${file}.d.ts`));
  const program = ts.createProgram(roots, { module: ts.ModuleKind.NodeNext, noLib: true });
  const reached = new Set(program.getSourceFiles().map(({ fileName }) => resolve(fileName)));
  for (const name of readdirSync(dist, { recursive: true })) {
    const file = resolve(dist, name);
    if (file.endsWith(".d.ts") && !reached.has(file)) rmSync(file);
  }
}

/** Names each export, since `export *` would pass on `__esModule` and "module.exports" too. */
function wrap(file) {
  const exported = Object.keys(createRequire(import.meta.url)(resolve(dist, `${file}.js`)));
  const names = exported.filter((name) => name !== "default");
  const code = ["export {", ...names.map((name) => `  ${name},`), '} from "./index.js";'];
  const types = ['export * from "./index.js";'];
  if (exported.includes("default")) {
    code.push(
      'import entry from "./index.js";',
      "// Node gives the whole of `module.exports` here, and some toolchains only its default.",
      "export default entry.default ?? entry;",
    );
    // To an ES module, the default of index.js is all of it. So the real one travels by name.
    if (withTypes) write(`${file}-default.d.ts`, 'export { default as it } from "./index.js";\n');
    types.push('export { it as default } from "./index-default.js";');
  }
  write(`${file}.mjs`, `${code.join("\n")}\n`);
  if (withTypes) write(`${file}.d.mts`, `${types.join("\n")}\n`);
}

/** A second copy of one folder, which still shares all the rest. */
function compileAsModules(folder) {
  const relink = (text) => text.replace(/("\.\/[^"]+)\.js"/g, '$1.mjs"');
  const compilerOptions = { module: ts.ModuleKind.ESNext, target: ts.ScriptTarget.ES2023 };
  for (const name of readdirSync(resolve(dist, folder))) {
    const [stem] = `${folder}/${name}`.split(".");
    if (name.endsWith(".d.ts")) {
      write(`${stem}.d.mts`, relink(readFileSync(resolve(dist, folder, name), "utf8")));
    } else {
      const source = readFileSync(`lib/${stem}.ts`, "utf8");
      write(`${stem}.mjs`, relink(ts.transpileModule(source, { compilerOptions }).outputText));
    }
  }
}
