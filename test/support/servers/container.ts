import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { FETCH_PUBLIC_KEY, kinds, type Server, type ServerKind } from "./kinds.js";

// Both images first run a server without TCP to set themselves up. `ready` must not match that one.
const recipes = {
  mysql: {
    port: 3306,
    user: "root",
    path: `grabpool?${FETCH_PUBLIC_KEY}`,
    environment: (password: string) => ({
      MYSQL_ROOT_PASSWORD: password,
      MYSQL_DATABASE: "grabpool",
    }),
    command: [
      "mysqld",
      "--max-connections=600",
      "--innodb-flush-log-at-trx-commit=2",
      "--log-bin-trust-function-creators=1",
    ],
    ready: /ready for connections.* port: 3306\b/,
  },
  postgres: {
    port: 5432,
    user: "postgres",
    path: "postgres",
    environment: (password: string) => ({
      POSTGRES_PASSWORD: password,
      // As in a throwaway instance. The image would sort text by en_US.
      POSTGRES_INITDB_ARGS: "--encoding=UTF8 --locale=C",
    }),
    command: ["postgres", "--max_connections=600", "--fsync=off"],
    ready: /database system is ready to accept connections/,
    times: 2,
  },
};

/** Whether Testcontainers finds a Docker engine. One that hangs counts as none. */
export async function dockerAnswers(): Promise<boolean> {
  // Loaded late: it is large, and a run with URLs does without it.
  const { getContainerRuntimeClient } = await import("testcontainers");
  const answered = getContainerRuntimeClient().then(
    () => true,
    () => false,
  );
  return Promise.race([answered, sleep(10_000, false, { ref: false })]);
}

/** Testcontainers' own reaper removes the container if `stop` is never reached. */
export async function startContainer(kind: ServerKind): Promise<Server> {
  const { GenericContainer, Wait } = await import("testcontainers");
  const recipe = { times: 1, ...recipes[kind] };
  const password = randomBytes(12).toString("hex");
  const container = await new GenericContainer(kinds[kind].image)
    .withEnvironment(recipe.environment(password))
    .withCommand(recipe.command)
    .withExposedPorts(recipe.port)
    .withWaitStrategy(Wait.forLogMessage(recipe.ready, recipe.times))
    .withStartupTimeout(180_000)
    .start();
  const address = `${container.getHost()}:${container.getMappedPort(recipe.port)}`;
  return {
    url: `${kind}://${recipe.user}:${password}@${address}/${recipe.path}`,
    async stop() {
      await container.stop();
    },
  };
}
