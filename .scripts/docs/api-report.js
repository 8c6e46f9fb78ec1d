// Compares each entry point's declarations in dist with its report in test/api. --update rewrites them.
import { existsSync, mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";
import { CompilerState, Extractor, ExtractorConfig } from "@microsoft/api-extractor";
import { entryPoints } from "../entry-points.js";

const files = entryPoints
  .map(({ file }) => resolve(`dist/${file}.d.ts`))
  // The tool cannot read a stand-in's default export, which only repeats its named ones.
  .map((file) => [join(file, "../exports.d.ts"), file].find(existsSync));
const silent = { default: { logLevel: "none" } };

const configs = entryPoints.map(({ name }, i) =>
  ExtractorConfig.prepare({
    packageJsonFullPath: resolve("package.json"),
    configObject: {
      projectFolder: resolve(),
      mainEntryPointFilePath: files[i],
      newlineKind: "lf",
      compiler: {
        overrideTsconfig: {
          files,
          compilerOptions: { module: "nodenext", strict: true, skipLibCheck: true, types: [] },
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: name.replaceAll("/", "-"),
        reportFolder: resolve("test/api"),
        reportTempFolder: resolve("node_modules/.cache/api"),
      },
      messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
    },
  }),
);

mkdirSync("test/api", { recursive: true });
const compilerState = CompilerState.create(configs[0], { additionalEntryPoints: files });
const localBuild = process.argv.includes("--update");
for (const config of configs) {
  const options = { compilerState, localBuild, printApiReportDiff: true };
  if (!Extractor.invoke(config, options).succeeded) process.exitCode = 1;
}
