import { inspect } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { usePool, useRelay } from "../support/fixtures.js";
import { freePort, type LocalServer } from "../support/servers/index.js";
import { withQuery } from "../support/url.js";
import { type Cluster, KINDS, startCluster } from "./cluster.js";

describe.each(KINDS)("%s", (kind) => {
  let cluster: Cluster;
  let primary: LocalServer;
  let replica: LocalServer;
  beforeAll(async () => {
    cluster = await startCluster(kind);
    ({ primary, replica } = cluster.pair);
  });
  afterAll(() => cluster?.pair.stop());

  test("a first host that is down is passed over", async () => {
    const pool = usePool(cluster.url([{ port: await freePort() }, primary]));
    expect(await cluster.portOf(pool)).toBe(primary.port);
  });

  test("a first host that is silent is passed over, and not asked again", async () => {
    const silent = await useRelay(replica.url);
    silent.blackhole();
    const pool = usePool(cluster.url([silent, primary]));
    expect(await cluster.portOf(await pool.grab())).toBe(primary.port);
    expect(await cluster.portOf(await pool.grab())).toBe(primary.port);
    expect([silent.attempts, silent.open]).toEqual([1, 0]);
  });

  test("a long connect-timeout still leaves time for the next host", async () => {
    const silent = await useRelay(replica.url);
    silent.blackhole();
    const url = withQuery(cluster.url([silent, primary]), "connect-timeout=60");
    expect(await cluster.portOf(usePool(url, { hookTimeoutMs: 4000 }))).toBe(primary.port);
  });

  test("a connection that was being set up when the pool moved is not lent", async () => {
    const first = await useRelay(replica.url);
    let resume: (() => void) | undefined;
    const setup = () => resume ?? new Promise<void>((resolve) => (resume = resolve));
    const pool = usePool(cluster.url([first, primary]), { target: "any", setup });
    const grabs = [pool.grab()];
    await expect.poll(() => resume, { timeout: 10_000 }).toBeDefined();
    first.refuse();
    grabs.push(pool.grab());
    await Promise.race(grabs);
    resume!();
    for (const grab of grabs) expect(await cluster.portOf(await grab)).toBe(primary.port);
  });

  test("a replica that is listed first is passed over, and keeps no connection", async () => {
    const first = await useRelay(replica.url);
    const pool = usePool(cluster.url([first, primary]), { min: 4 });
    await pool.start();
    expect((await pool.execute(cluster.insert, [1])).rowsChanged).toBe(1);
    expect(pool.stats()).toMatchObject({ created: 4, destroyed: 0, connectFailures: 0 });
    await expect.poll(() => first.open, { timeout: 10_000 }).toBe(0);
  });

  test("the target any takes the first host that answers, and the option outranks the URL", async () => {
    const url = cluster.url([replica, primary]);
    const pools = [
      usePool(url, { target: "any" }),
      usePool(withQuery(url, "target=any")),
      usePool(withQuery(url, "target_session_attrs=read-write")),
      usePool(withQuery(url, "target=any"), { target: "primary" }),
    ];
    expect(await Promise.all(pools.map(cluster.portOf))).toEqual(
      [replica, replica, primary, primary].map(({ port }) => port),
    );
  });

  test("with the target any, the pool moves when its host goes, and stays there", async () => {
    const first = await useRelay(replica.url);
    const pool = usePool(cluster.url([first, primary]), { target: "any" });
    expect(await cluster.portOf(pool)).toBe(replica.port);
    first.refuse();
    first.cut();
    expect(await cluster.portOf(await pool.safeGrab())).toBe(primary.port);
    first.refuse(false);
    expect(await cluster.portOf(await pool.grab())).toBe(primary.port);
  });

  test("a single host may be read-only, unless a primary is asked for", async () => {
    const url = cluster.url([replica]);
    expect(await cluster.portOf(usePool(url))).toBe(replica.port);
    await expect(usePool(withQuery(url, "target=primary")).grab()).rejects.toMatchObject({
      code: "CONNECT_FAILED",
      message: expect.stringContaining("the server is read-only"),
    });
  });

  test("a password that every host refuses fails at once, and is not printed", async () => {
    let password = new URL(cluster.url([primary])).password;
    const pool = usePool(cluster.url([primary, replica]), { password: () => password });
    // A pool that has connected before would wait out anything but a permanent error.
    await pool.grab();
    password = "not-the-password";
    const error = await pool.grab().catch((error) => error);
    expect(error.code).toBe("CONNECT_FAILED");
    for (const { port } of [primary, replica]) {
      expect(error.message).toMatch(
        new RegExp(`:${port}: (Access denied|password authentication)`),
      );
    }
    expect(pool.stats()).toMatchObject({ connectFailures: 1, timeouts: 0 });
    expect(inspect(error, { depth: 10 })).not.toContain(password);
  });
});
