import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const lib = fileURLToPath(new URL("lib", import.meta.url));

// The tests of the lower layers need no server, but for these three.
const unit = [
  "test/{support,pool,config}/**/*.test.ts",
  "test/sql/**/!(clients|files|tracing).test.ts",
  "test/{docs,imports}.test.ts",
];
const packed = ["test/package/**/*.test.ts"];
const cluster = ["test/cluster/**/*.test.ts"];
const mySqlOnly = "test/cluster/{group-replication,mysql-*}.test.ts";
const replicated = "test/cluster/{host-lists,promotion,replicas,replicas-under-load}.test.ts";
const libraries = ["test/libraries/*.test.ts"];
const timeouts = { testTimeout: 60_000, hookTimeout: 120_000 };
const serverGuard = "test/support/private-server-guard.ts";

export default defineConfig({
  resolve: {
    alias: [
      { find: /^grabpool$/, replacement: `${lib}/index.ts` },
      { find: /^grabpool\/(.+)$/, replacement: `${lib}/integrations/$1/index.ts` },
    ],
  },
  // Node 20 cannot parse `await using`.
  oxc: { target: "node20" },
  test: {
    // Most tests wait for a server, so even two cores have room for several.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    ...timeouts,
    tags: [
      { name: "private-server", description: "Starts a server, so `npm test` leaves it out." },
      { name: "long", description: "Takes long, so `npm test` leaves it out." },
      { name: "tls", description: "Needs a MySQL with TLS, which the build of 5.7 lacks." },
    ],
    projects: [
      {
        extends: true,
        test: {
          name: "unit",
          include: unit,
          setupFiles: [serverGuard, "test/support/seeded-jitter.ts"],
        },
      },
      {
        extends: true,
        test: {
          name: "servers",
          include: ["test/**/*.test.ts"],
          exclude: [...unit, ...packed, ...cluster, "test/{bench,libraries}/**"],
          setupFiles: serverGuard,
          // Runs only when a test of this project is selected.
          globalSetup: "test/support/global-setup.ts",
        },
      },
      {
        extends: true,
        test: {
          name: "package",
          include: packed,
          exclude: ["test/package/{app,tools}/**"],
          testTimeout: 400_000,
          globalSetup: ["test/support/global-setup.ts", "test/package/global-setup.ts"],
        },
      },
      { extends: true, test: { name: "cluster", include: cluster, exclude: [mySqlOnly] } },
      {
        extends: true,
        test: {
          name: "mysql-cluster",
          include: [mySqlOnly, replicated],
          provide: { clusterKinds: ["mysql"] },
          globalSetup: "test/cluster/require-mysql.ts",
        },
      },
      // Without the aliases above: these tests use the built package.
      {
        test: {
          name: "libraries",
          include: libraries,
          ...timeouts,
          globalSetup: ["test/support/global-setup.ts", "test/libraries/global-setup.ts"],
        },
      },
    ],
  },
});
