import { injectPool, poolToken, registerPool } from "grabpool/di";
import * as grabpool from "grabpool";
import { ConnectionPool, createPool, SqlPool } from "grabpool";
import * as tsyringe from "tsyringe";
import ts from "typescript";
import { beforeEach, describe, expect, test, vi } from "vitest";

let container: tsyringe.DependencyContainer;
beforeEach(() => void (container = tsyringe.container.createChildContainer()));

const sqlPool = () => createPool("mysql://127.0.0.1/never_opened");
const isClosed = (pool: SqlPool) =>
  pool
    .use(() => {})
    .then(
      () => false,
      (error) => error.code === "POOL_CLOSED",
    );

class CounterPool extends ConnectionPool<number> {
  protected create = () => 1;
  protected destroy() {}
  protected maxIdleTime = () => 60;
}

/** Compiles decorated classes as a user's tsc would, and returns the ones that are named. */
function compile(source: string, names: string, emitDecoratorMetadata: boolean) {
  const imports = `
    import { ConnectionPool, StatelessConnectionPool, SqlPool, MySqlPool } from "grabpool";
    import { injectPool } from "grabpool/di";
    import { inject, injectable } from "tsyringe";`;
  const { outputText } = ts.transpileModule(`${imports} ${source} export { ${names} };`, {
    compilerOptions: {
      experimentalDecorators: true,
      emitDecoratorMetadata,
      module: ts.ModuleKind.CommonJS,
    },
  });
  const modules: Record<string, unknown> = { grabpool, "grabpool/di": { injectPool }, tsyringe };
  const exports: Record<string, new () => Record<string, unknown> & SqlPool> = {};
  new Function("exports", "require", outputText)(exports, (name: string) => modules[name]);
  return exports;
}

describe.each([true, false])("with emitDecoratorMetadata %s", (metadata) => {
  test("services get the default pool and named ones", () => {
    const source = `@injectable() class Orders {
      constructor(@injectPool() public main: SqlPool, @injectPool("reports") public reports: SqlPool) {}
    }`;
    const [main, reports] = [sqlPool(), sqlPool()];
    registerPool(container, { useValue: main });
    registerPool(container, { useFactory: () => reports }, "reports");
    const orders = container.resolve(compile(source, "Orders", metadata).Orders!);
    expect(orders.main).toBe(main);
    expect(orders.reports).toBe(reports);
  });

  test("a pool class gets its dependencies from the container that it was registered on", () => {
    const source = `@injectable() class ReportPool extends MySqlPool {
      constructor(@inject("url") url: string) { super(url); }
    }`;
    const { ReportPool } = compile(source, "ReportPool", metadata);
    container.register("url", { useValue: "mysql://127.0.0.1/reports" });
    registerPool(container, { useClass: ReportPool! }, "reports");
    const child = container.createChildContainer();
    child.register("url", { useValue: "mysql://127.0.0.1/other" });
    expect(child.resolve(poolToken("reports")).url.path).toBe("/reports");
    expect(child.resolve(ReportPool!)).toBe(container.resolve(poolToken("reports")));
  });
});

test("with metadata, a parameter's type is enough for the default pool", () => {
  const source = `@injectable() class Orders {
    constructor(public a: ConnectionPool<unknown>, public b: StatelessConnectionPool<unknown>, public c: SqlPool) {}
  }`;
  registerPool(container, { useFactory: sqlPool });
  const { a, b, c } = container.resolve(compile(source, "Orders", true).Orders!);
  expect(new Set([a, b, c, container.resolve(poolToken())]).size).toBe(1);
});

test("one name is one pool: resolved twice, by alias, and from a child", () => {
  const useFactory = vi.fn(sqlPool);
  registerPool(container, { useFactory });
  container.register("alias", { useToken: poolToken() });
  expect(useFactory).not.toHaveBeenCalled();
  const child = container.createChildContainer();
  const pools = [
    child.resolve(poolToken()),
    container.resolve(poolToken()),
    child.resolve("alias"),
  ];
  expect([new Set(pools).size, useFactory.mock.calls.length]).toEqual([1, 1]);
});

test("a container closes its own pools, and a child closes none of them", async () => {
  registerPool(container, { useClass: CounterPool });
  registerPool(container, { useFactory: () => new CounterPool() }, "made");
  registerPool(container, { useValue: new CounterPool() }, "given");
  const child = container.createChildContainer();
  registerPool(child, { useFactory: (from) => from.resolve(poolToken("made")) }, "alias");
  registerPool(child, { useValue: new CounterPool() }, "own");
  const pools = [undefined, "alias", "made", "given", "own"].map((name) =>
    child.resolve(poolToken(name)),
  );

  await child.dispose();
  expect(await Promise.all(pools.map(isClosed))).toEqual([false, false, false, false, true]);
  await container.dispose();
  expect(await Promise.all(pools.map(isClosed))).toEqual([true, true, true, true, true]);
});

test("disposal does not make a pool that nobody asked for", async () => {
  const useFactory = vi.fn(sqlPool);
  registerPool(container, { useFactory });
  await container.dispose();
  expect(useFactory).not.toHaveBeenCalled();
});

test("registering a class runs no other pool's factory", () => {
  const useFactory = vi.fn(sqlPool);
  registerPool(container, { useFactory });
  registerPool(container, { useClass: CounterPool }, "counter");
  expect(useFactory).not.toHaveBeenCalled();
});

test("mistakes are named", () => {
  expect(() => registerPool(container, {} as never)).toThrow("exactly one of");
  expect(() => registerPool(container, { useValue: {} as never })).toThrow("is not one");
  expect(() => container.resolve(poolToken("reports"))).toThrow("grabpool:reports");
  registerPool(container, { useClass: CounterPool });
  expect(() => container.resolve(SqlPool as never)).toThrow("asked for as a SqlPool");
});

test.each([
  ["useValue", () => ({ useValue: new CounterPool() })],
  ["useFactory", () => ({ useFactory: vi.fn(() => new CounterPool()) })],
  [
    "a factory that resolves it",
    () => ({ useFactory: vi.fn((from) => from.resolve(CounterPool)) }),
  ],
])("a pool from %s answers to its own class, whichever is asked for first", (_, provide) => {
  for (const tokens of [
    [CounterPool, poolToken("a")],
    [poolToken("a"), CounterPool],
  ]) {
    const parent = container.createChildContainer();
    const provider = provide();
    registerPool(parent, { useFactory: sqlPool });
    registerPool(parent, { useFactory: () => JSON.parse("not ready") }, "broken");
    registerPool(parent, provider, "a");
    const child = parent.createChildContainer();
    const pools = [...tokens, CounterPool].map((token) => child.resolve<unknown>(token));
    expect(new Set(pools).size).toBe(1);
    if ("useFactory" in provider) expect(provider.useFactory).toHaveBeenCalledTimes(1);
  }
});

test("of two pools of one class, the default answers to it", () => {
  registerPool(container, { useValue: new CounterPool() }, "named");
  registerPool(container, { useFactory: () => new CounterPool() });
  expect(container.resolve(CounterPool)).toBe(container.resolve(poolToken()));
});

test("a fake is injected in a pool's place, and a driver's own pool is not taken for one", async () => {
  const fake = { queryOne: async () => ({ id: 1 }) };
  registerPool(container, { useValue: fake });
  expect([container.resolve(poolToken()), container.resolve(SqlPool as never)]).toEqual([
    fake,
    fake,
  ]);
  const useValue = { query() {}, end() {} };
  expect(() => registerPool(container, { useValue }, "pg")).toThrow("is not one");
  await container.dispose();
});

describe.each([
  ["useClass", { useClass: CounterPool }],
  ["useFactory", { useFactory: () => new CounterPool() }],
])("when the name of a pool from %s is registered again", (_, provider) => {
  let first: CounterPool;
  beforeEach(() => {
    registerPool(container, provider, "one");
    first = container.resolve(CounterPool);
  });

  test.each(["its container", "a child"])("in %s, its class gives no other class", (where) => {
    const scope = where === "a child" ? container.createChildContainer() : container;
    registerPool(scope, { useValue: sqlPool() }, "one");
    expect(scope.resolve(CounterPool)).toBe(first);
    expect(scope.resolve(poolToken("one"))).toBeInstanceOf(SqlPool);
  });

  test("its class prefers a pool that is still registered", () => {
    const second = new CounterPool();
    registerPool(container, { useValue: sqlPool() }, "one");
    registerPool(container, { useValue: second }, "two");
    expect(container.resolve(CounterPool)).toBe(second);
  });

  test("its class follows the name to a subclass or a fake", () => {
    for (const useValue of [new (class extends CounterPool {})(), { query: async () => [] }]) {
      registerPool(container, { useValue }, "one");
      expect(container.resolve(CounterPool)).toBe(useValue);
    }
  });
});

test("an async factory is refused, and its rejection is only a warning", async () => {
  const warning = vi.spyOn(process, "emitWarning").mockImplementationOnce(() => {});
  registerPool(container, { useFactory: () => Promise.reject(new Error("no secret")) as never });
  expect(() => container.resolve(poolToken())).toThrow("must not be async");
  await expect.poll(() => warning.mock.calls[0]?.[0]).toContain("no secret");
});
