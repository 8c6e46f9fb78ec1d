// Installs a package of tools that `npm ci` leaves out, unless it is as it was last time.
//
//   node .scripts/install.js folder
import { execSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import process from "node:process";

process.chdir(process.argv[2]);
const wanted = ["package.json", "package-lock.json"].map((file) => readFileSync(file)).join("");
const record = "node_modules/.installed";

if (!existsSync(record) || readFileSync(record, "utf8") !== wanted) {
  execSync("npm ci --prefer-offline --no-audit --no-fund", { stdio: "inherit" });
  writeFileSync(record, wanted);
}
