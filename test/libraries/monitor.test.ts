import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { StatelessConnectionPool } from "grabpool";
import { monitor } from "grabpool/monitor";
import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { root } from "../support/run.js";
import { findOrInstall } from "../support/servers/programs.js";
import { until } from "../support/until.js";
import { withExpress } from "./recipes/monitor-express.js";
import { withFastify } from "./recipes/monitor-fastify.js";

const WIDE = { width: 1200, height: 800 };
const NARROW = { width: 360, height: 800 };

let browser: Browser;
beforeAll(async () => {
  const executablePath = await findOrInstall({
    names: ["chromium", "chromium-browser", "google-chrome"],
    debianPackage: "chromium",
  });
  browser = await chromium.launch({ executablePath });
}, 400_000);
afterAll(() => browser.close());

/** Opens a page that must ask for nothing but itself, and log no error. */
async function open(url: string) {
  const page = await browser.newPage({ viewport: WIDE });
  const surprises: string[] = [];
  page.on("request", (request) => request.url() === url || surprises.push(request.url()));
  page.on("console", (message) => surprises.push(message.text()));
  page.on("pageerror", (error) => surprises.push(error.message));
  onTestFinished(() => page.close());
  await page.goto(url);
  const overflows = () => page.evaluate("document.documentElement.scrollWidth > innerWidth");
  return { page, surprises, overflows };
}

function usePool(name: string) {
  const pool = new StatelessConnectionPool(
    { create: () => ({}), destroy() {}, applyTag() {} },
    { name },
  );
  onTestFinished(() => pool.close({ graceMs: 0 }));
  return pool;
}

async function urlOf(server: Server, path: string) {
  if (!server.listening) await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}${path}`;
}

test.each([
  ["Express", async (pool) => withExpress(pool).listen(0, "127.0.0.1")],
  [
    "Fastify",
    async (pool) => {
      const app = withFastify(pool);
      await app.listen({ port: 0, host: "127.0.0.1" });
      return app.server;
    },
  ],
])("the page is live under a path of %s", async (_, start) => {
  const pool = usePool("shop");
  const url = await urlOf(await start(pool), "/admin/pool");
  const { page, surprises } = await open(url);
  await page.getByText("0 of 10 busy").waitFor();
  await pool.grab();
  await page.getByText("1 of 10 busy").waitFor();
  expect(surprises).toEqual([]);
  expect(await (await fetch(`${url}?format=json`)).json()).toMatchObject({
    pools: [{ name: "shop" }],
  });
});

test("names and tags stay text, and a page that loses its server says so", async () => {
  const hostile = `"'><img src=x onerror=alert(1)></title></svg>&lt;`;
  const pool = usePool(hostile + "n".repeat(200));
  const server = createServer(monitor(pool)).listen(0, "127.0.0.1");
  await pool.grab({ tag: hostile });
  const { page, surprises, overflows } = await open(await urlOf(server, "/"));
  await page.locator(".legend", { hasText: hostile }).waitFor();
  expect(await page.locator("td .text").textContent()).toBe(hostile);
  expect(await page.title()).toContain(hostile);
  await page.setViewportSize(NARROW);
  expect([await page.locator("img").count(), await overflows(), surprises]).toEqual([0, false, []]);

  server.close().closeAllConnections();
  await page.getByText("No answer").waitFor();
});

test("the tour under load shows its planted mistakes, wide and narrow", async () => {
  const tour = spawn(process.execPath, ["--import", "tsx", "samples/tour/main.ts", "--monitor"], {
    cwd: root,
    env: { ...process.env, PORT: "0" },
  });
  onTestFinished(() => void tour.kill("SIGKILL"));
  let printed = "";
  for (const stream of [tour.stdout, tour.stderr]) stream.on("data", (chunk) => (printed += chunk));
  await until("the page's address", () => printed.includes("http://"), 60_000);

  const { page, surprises, overflows } = await open(/http:\S+/.exec(printed)![0]);
  await page.locator(".finding.leak").waitFor();
  await page.locator(".finding.idleInTransaction").waitFor();
  expect(await page.locator(".lanes svg").count()).toBeGreaterThanOrEqual(5);
  expect(await page.locator("main").textContent()).toContain("WHERE name <> ?");
  expect(await page.content()).not.toContain("a secret");
  expect(await overflows()).toBe(false);
  await page.setViewportSize(NARROW);
  expect([await overflows(), surprises]).toEqual([false, []]);

  tour.kill("SIGINT");
  expect(await once(tour, "exit")).toEqual([0, null]);
}, 120_000);
