// @module-tag private-server
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import net from "node:net";
import { pipeline } from "node:stream";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { createPool } from "grabpool";
import { connectRaw } from "../../support/raw-connection.js";
import { useDatabase, usePool, useRelay } from "../../support/fixtures.js";
import { type LocalServer, startServer } from "../../support/servers/index.js";
import { withQuery } from "../../support/url.js";

let server: LocalServer;
beforeAll(async () => {
  server = await startServer("mysql", { tls: true });
});
afterAll(() => server?.stop());

// In place of the URL's own parameters, since TLS and a socket must not need MySQL's public key.
const urlWith = (parameters: Record<string, string>, url = server.url) =>
  `${url.split("?")[0]}?${new URLSearchParams(parameters)}`;
const statusOf = async (url: string, name: string) =>
  (await usePool(url).query(`SHOW SESSION STATUS LIKE '${name}'`))[0]!.Value;
const refusal = (url: string) =>
  usePool(url)
    .grab()
    .then(
      () => undefined,
      (error) => error,
    );

describe("over TLS", { tags: "tls" }, () => {
  test("TLS is used when asked for, by name or by address", async () => {
    const tls = { "ssl-ca": server.certificates!.ca };
    expect(await statusOf(server.url, "Ssl_cipher")).toBe("");
    expect(await statusOf(urlWith(tls), "Ssl_cipher")).not.toBe("");
    expect(
      await statusOf(urlWith(tls, server.url.replace("127.0.0.1", "localhost")), "Ssl_cipher"),
    ).not.toBe("");
  });

  test("a certificate that does not verify is refused, unless the URL says not to verify", async () => {
    for (const tls of [
      { "use-ssl": "true" },
      { sslmode: "require" },
      { "ssl-ca": server.certificates!.otherCa },
    ]) {
      expect(await refusal(urlWith(tls))).toMatchObject({
        code: "CONNECT_FAILED",
        message: expect.stringMatching(/certificate/),
      });
    }
    expect(await statusOf(urlWith({ sslmode: "no-verify" }), "Ssl_cipher")).not.toBe("");
  });

  test("a certificate for another address is refused, unless only its chain is checked", async () => {
    const forwarder = net.createServer((client) =>
      pipeline(client, net.connect(server.port, "127.0.0.1"), client, () => {}),
    );
    await once(forwarder.listen(server.port, "127.0.0.2"), "listening");
    onTestFinished(() => void forwarder.close());
    const url = server.url.replace("127.0.0.1", "127.0.0.2");
    const tls = { "ssl-ca": server.certificates!.ca };
    expect((await refusal(urlWith(tls, url)))?.message).toMatch(/127\.0\.0\.2 is not in the cert/);
    expect(await statusOf(urlWith({ ...tls, sslmode: "verify-ca" }, url), "Ssl_cipher")).not.toBe(
      "",
    );
  });

  test("a client certificate is presented", async () => {
    const { ca, clientCert, clientKey } = server.certificates!;
    const admin = await connectRaw("mysql", server.url);
    await admin
      .query("CREATE USER certified IDENTIFIED BY 'pw' REQUIRE X509")
      .finally(() => admin.close());
    const url = `mysql://certified:pw@127.0.0.1:${server.port}/`;
    expect(await refusal(urlWith({ "ssl-ca": ca }, url))).toMatchObject({ code: "CONNECT_FAILED" });
    expect(
      await refusal(urlWith({ "ssl-ca": ca, "ssl-cert": clientCert, "ssl-key": clientKey }, url)),
    ).toBeUndefined();
  });

  test("a statement over TLS can be stopped, and a cut is noticed", async () => {
    const relay = await useRelay(server.url);
    await using connection = await usePool(
      urlWith({ "ssl-ca": server.certificates!.ca }, relay.url),
    ).grab();
    await expect(connection.query("SELECT SLEEP(60)", [], { timeoutMs: 50 })).rejects.toMatchObject(
      {
        code: "QUERY_TIMEOUT",
      },
    );
    expect(await connection.ping()).toBe(true);
    const running = connection.query("SELECT SLEEP(1)");
    relay.cut();
    await expect(running).rejects.toMatchObject({ code: "CONNECTION_LOST" });
  });

  test("a settings object's authority may be text, and driverOptions cannot unset it", async () => {
    const { port, username: user, password } = new URL(server.url);
    const ssl = { ca: await readFile(server.certificates!.ca, "utf8"), maxVersion: "TLSv1.2" };
    const settings = { type: "mysql", host: "127.0.0.1", port, user, password, ssl } as const;
    await using pool = createPool(settings, { driverOptions: { ssl: undefined } });
    expect(await pool.query("SHOW STATUS LIKE 'Ssl_version'")).toMatchObject([
      { Value: "TLSv1.2" },
    ]);
  });

  test("the URL chooses the cipher", async () => {
    const tls = { "ssl-ca": server.certificates!.ca, "tls-version": "TLSv1.2" };
    for (const size of ["AES128-GCM-SHA256", "AES256-GCM-SHA384"]) {
      const ciphers = `ECDHE-RSA-${size}:ECDHE-ECDSA-${size}:DHE-RSA-${size}:${size}`;
      const url = urlWith({ ...tls, "ssl-cipher": ciphers });
      expect(await statusOf(url, "Ssl_cipher")).toContain(size);
    }
  });

  test("a key that does not fit the client's certificate is named as the cause", async () => {
    const { ca, clientCert, serverKey } = server.certificates!;
    const error = await refusal(
      urlWith({ "ssl-ca": ca, "ssl-cert": clientCert, "ssl-key": serverKey }),
    );
    expect(error.message).toContain("belong together");
  });
});

test("a Unix socket, compression and a connect timeout work from the URL", async () => {
  const local = urlWith(
    { "unix-socket": server.socket },
    server.url.replace(`:${server.port}`, ":1"),
  );
  const sql = "SELECT HOST AS host FROM information_schema.PROCESSLIST WHERE ID = CONNECTION_ID()";
  expect(await usePool(local).query(sql)).toEqual([{ host: "localhost" }]);
  expect(await statusOf(withQuery(server.url, "compress=yes"), "Compression")).toBe("ON");

  const relay = await useRelay(server.url);
  relay.blackhole();
  expect((await refusal(urlWith({ "connect-timeout": "0.1" }, relay.url))).message).toContain(
    "no answer within 100 ms",
  );
});

test("a cancel that reaches another server kills nothing there", async () => {
  const admin = usePool(server.url);
  const kills = async () => (await admin.query("SHOW GLOBAL STATUS LIKE 'Com_kill'"))[0]!.Value;
  await using connection = await usePool(server.url).grab();
  const before = await kills();
  // To the next login, it looks as if a balancer had chosen another server.
  await admin.execute("SET GLOBAL server_id = 4242");
  await expect(connection.query("SELECT SLEEP(3)", [], { timeoutMs: 50 })).rejects.toMatchObject({
    code: "QUERY_TIMEOUT",
  });
  expect([await connection.ping(), await kills()]).toEqual([false, before]);
});

test("what init_connect sets is not lost to a reset", async () => {
  const db = await useDatabase("mysql", server.url);
  await db.admin("CREATE USER plain IDENTIFIED BY 'pw'");
  await db.admin("SET GLOBAL init_connect = 'SET @greeting = 7'");
  const url = Object.assign(new URL(server.url), {
    username: "plain",
    password: "pw",
    pathname: "/",
  });
  const pool = usePool(url.href, { max: 1 });
  await pool.execute("SET @greeting = 8");
  expect(await pool.query("SELECT @greeting AS v")).toEqual([{ v: 7 }]);
});

test.each(["no", "yes"])(
  "a value longer than one packet arrives whole, compress=%s",
  async (compress) => {
    await server.admin("SET GLOBAL max_allowed_packet = 67108864");
    const blob = Buffer.alloc(2 ** 24 + 5, "pool");
    const [row] = await usePool(withQuery(server.url, `compress=${compress}`)).query(
      "SELECT SHA2(?, 256) AS v",
      [blob],
    );
    expect(row!.v).toBe(createHash("sha256").update(blob).digest("hex"));
  },
);
