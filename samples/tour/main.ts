// npm start                    on SQLite, with no server
// npm start -- mysql://…       on a server, or any other URL
// npm start -- mysql.ini       on the server that a file names
// npm start -- --monitor       and then under load, with the monitor's page on PORT or a free port
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { ConnectionUrl, createPool, PoolError, readPoolConfig, SqlError } from "grabpool";
import { poolToken, registerPool } from "grabpool/di";
import { container } from "tsyringe";
import { Rush } from "./rush.js";
import { enterTenant, Schema } from "./shop.js";
import { Tour } from "./tour.js";

function chooseUrl(argument: string | undefined): ConnectionUrl {
  if (argument === undefined) {
    const folder = mkdtempSync(join(tmpdir(), "grabpool-"));
    process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
    return new ConnectionUrl(`sqlite:${ConnectionUrl.escape(join(folder, "tour.db"))}`);
  }
  if (argument.startsWith("-")) {
    throw new PoolError("INVALID_CONFIG", "usage: npm start -- [--monitor] [URL | mysql.ini]");
  }
  if (/^[a-z]\w+:/i.test(argument)) return new ConnectionUrl(argument);
  const { url, options } = readPoolConfig(resolve(process.env.INIT_CWD ?? "", argument));
  console.log(`${argument} has ${JSON.stringify(options)}. The tour keeps to sizes of its own.`);
  return url;
}

async function main(): Promise<void> {
  const given = process.argv.slice(2);
  const url = chooseUrl(given.find((argument) => argument !== "--monitor"));
  if (url.path === ":memory:") {
    throw new PoolError("UNSUPPORTED", "sqlite::memory: is one connection, and the tour needs ten");
  }
  registerPool(container, {
    useFactory: () =>
      createPool(url, { name: "tour", min: 5, incr: 2, max: 10, applyTag: enterTenant }),
  });
  const pool = container.resolve(poolToken());
  console.log(`grabpool on ${pool.type === "sqlite" ? "SQLite" : url.toString()}`);
  await pool.start();

  // The tour takes a second or two, and then drops its table. A second Ctrl-C ends it at once.
  let interrupted = false;
  process.once("SIGINT", () => {
    interrupted = true;
    console.log("Cleaning up.");
  });
  const schema = container.resolve(Schema);
  await schema.create();
  try {
    await container.resolve(Tour).run();
    if (given.includes("--monitor") && !interrupted)
      await container.resolve(Rush).run(Number(process.env.PORT ?? 0));
  } finally {
    await schema.drop();
  }
}

try {
  await main();
} catch (error) {
  if (!(error instanceof PoolError || error instanceof SqlError)) throw error;
  console.error(`${error.code}: ${error.message}`);
  process.exitCode = 1;
} finally {
  await container.dispose();
}
