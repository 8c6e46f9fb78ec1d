import { connectRaw } from "../raw-connection.js";
import { dockerAnswers, startContainer } from "./container.js";
import { kinds, type Server, type ServerKind } from "./kinds.js";
import { startServer } from "./local-server.js";
import { MissingProgramError, type Program } from "./programs.js";

/** The ways to a server. Tests replace them. */
export interface Ways {
  env: Record<string, string | undefined>;
  connect(kind: ServerKind, url: string): Promise<{ close(): Promise<void> }>;
  dockerAnswers(): Promise<boolean>;
  startContainer(kind: ServerKind): Promise<Server>;
  /** Installs the server where it may, and otherwise throws a MissingProgramError. */
  startServer(kind: ServerKind): Promise<Server>;
}

const realWays: Ways = {
  env: process.env,
  connect: connectRaw,
  dockerAnswers,
  startContainer,
  startServer,
};

/**
 * A server from the first way that applies: a URL, a named program, a container, the installed
 * server. A way that applies and fails is an error, because the next one would test another server
 * than was meant.
 */
export async function findServer(kind: ServerKind, ways = realWays): Promise<Server> {
  const url = ways.env[kinds[kind].variable];
  if (url) return useUrl(kind, url, ways);
  if (ways.env[kinds[kind].programVariable]) return ways.startServer(kind);
  if (await ways.dockerAnswers()) return ways.startContainer(kind);
  try {
    return await ways.startServer(kind);
  } catch (error) {
    throw error instanceof MissingProgramError ? noWay(kind, error.program) : error;
  }
}

async function useUrl(kind: ServerKind, url: string, ways: Ways): Promise<Server> {
  const { variable } = kinds[kind];
  if (!URL.canParse(url) || !new URL(url).host) {
    throw new Error(`${variable} is not a URL like ${exampleUrl(kind)}`);
  }
  const connection = await ways.connect(kind, url).catch((error) => {
    throw new Error(`Cannot connect to the server in ${variable}: ${error.message || error.code}`);
  });
  await connection.close();
  return { url, stop: async () => {} };
}

function noWay(kind: ServerKind, { names, debianPackage }: Program): Error {
  const { title, variable, image } = kinds[kind];
  return new Error(
    [
      `The tests need a ${title} server and found none. Do one of these:`,
      `  - set ${variable} to an admin's URL, like ${exampleUrl(kind)}`,
      `  - start a Docker engine, in which the tests will run ${image}`,
      `  - install ${names.join(" or ")} (sudo apt-get install ${debianPackage})`,
      "  - run the tests as root on Debian or Ubuntu, where they install that package",
    ].join("\n"),
  );
}

function exampleUrl(kind: ServerKind): string {
  return `${kind}://user:password@host:port/database`;
}
