import { once } from "node:events";
import net from "node:net";
import ts from "typescript";
import { expect, onTestFinished, vi } from "vitest";
import * as grabpool from "grabpool";
import "grabpool/di";
import { createReplicaSet } from "grabpool/replicas";
import { container } from "tsyringe";

const AsyncFunction = (async () => {}).constructor as FunctionConstructor;

const compilerOptions = {
  module: ts.ModuleKind.CommonJS,
  target: ts.ScriptTarget.ES2022,
  experimentalDecorators: true,
};

/**
 * Runs an example in this process, with `url` and `pool` for one database. Whatever address it
 * gives to `createPool` leads there too. Only a test may call it.
 */
export async function runExample(code: string, url: string): Promise<void> {
  const pool = grabpool.createPool(url);
  const otherPort = await useSilentServer();
  const strays = allowOnly([new URL(url).host, `127.0.0.1:${otherPort}`]);
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  const users = [
    vi.spyOn(grabpool.ConnectionPool.prototype, "grab"),
    vi.spyOn(grabpool.StatelessConnectionPool.prototype, "start"),
  ];
  onTestFinished(async () => {
    const pools = new Set(users.flatMap(({ mock }) => mock.contexts as grabpool.SqlPool[]));
    await Promise.all([...pools].map((it) => it.close({ graceMs: 0 })));
    vi.restoreAllMocks();
  });

  const replaced: Record<string, object> = {
    "node:net": { connect: () => net.connect(otherPort, "127.0.0.1") },
    tsyringe: { container: container.createChildContainer() },
    "grabpool/replicas": {
      createReplicaSet(...[address, options]: Parameters<typeof createReplicaSet>) {
        createReplicaSet(address, options);
        return createReplicaSet(url, options);
      },
    },
    grabpool: {
      createPool(...[address, options]: Parameters<typeof grabpool.createPool>) {
        // This checks the address and opens nothing.
        const { type } = grabpool.createPool(address, options);
        if (type === pool.type) return grabpool.createPool(url, options);
        if (type === "sqlite") return grabpool.createPool("sqlite::memory:", options);
        throw new Error(`this example is for ${type}. Mark it: see docs/contributing.md.`);
      },
    },
  };
  const modules: Record<string, object> = {};
  for (const { fileName: name } of ts.preProcessFile(code).importedFiles) {
    modules[name] = { __esModule: true, ...(await import(name)), ...replaced[name] };
  }

  const { outputText } = ts.transpileModule(code, { compilerOptions });
  // In a function of its own, the example may declare `url` or `pool` again.
  const body = `await (async () => {${outputText}\n})()`;
  const run = new AsyncFunction("require", "exports", "console", "url", "pool", body);
  await run((name: string) => modules[name], {}, { ...console, log() {} }, url, pool);
  expect({ strays, warnings: warn.mock.calls }).toEqual({ strays: [], warnings: [] });
}

/** Stands for a server that is no database. */
async function useSilentServer(): Promise<number> {
  const server = net.createServer((socket) => socket.on("error", () => {}).resume());
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return (server.address() as net.AddressInfo).port;
}

/** An address that was not redirected fails before its name is even looked up. */
function allowOnly(addresses: string[]): string[] {
  const strays: string[] = [];
  const { connect } = net.Socket.prototype;
  vi.spyOn(net.Socket.prototype, "connect").mockImplementation(function (
    this: net.Socket,
    ...args
  ) {
    const [first, second] = args.flat() as [net.TcpSocketConnectOpts | number, string?];
    const { port, host } = typeof first === "object" ? first : { port: first, host: second };
    if (addresses.includes(`${host}:${port}`)) return connect.apply(this, args);
    strays.push(`${host}:${port}`);
    return this.destroy(new Error(`an example tried to reach ${host}:${port}`));
  });
  return strays;
}
