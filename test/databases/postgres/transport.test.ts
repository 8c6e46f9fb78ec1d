// @module-tag private-server
import { createPrivateKey } from "node:crypto";
import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import net from "node:net";
import { Duplex } from "node:stream";
import type { Client } from "pg";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { createPool, type PostgresPool } from "grabpool";
import { advise, isPermanent } from "../../../lib/databases/postgres/errors.js";
import {
  type Certificates,
  type LocalServer,
  startServer,
  versionOf,
} from "../../support/servers/index.js";
import { changed, one, usePools } from "./fixture.js";

const ENCRYPTED = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()";
const SSL_REQUEST = 80877103;

const open = usePools();
let server: LocalServer;
let files: Certificates;

const at = (hostname: string, search: string) => changed(server.url, { hostname, search });

async function refusal(url: string) {
  const { cause } = await open(url)
    .start()
    .catch((error) => error);
  return { code: cause.code, permanent: isPermanent(cause) };
}

async function expectCancelToWork(pool: PostgresPool) {
  await pool.start();
  await expect(pool.query("SELECT pg_sleep(60)", [], { timeoutMs: 200 })).rejects.toMatchObject({
    code: "QUERY_TIMEOUT",
  });
  expect(await one(pool, "SELECT 1")).toBe(1);
  expect(pool.stats().created).toBe(1);
}

beforeAll(async () => {
  // The certificate is not valid for the second address.
  const args = ["--listen_addresses=127.0.0.1,127.0.0.2"];
  server = await startServer("postgres", { tls: true, args });
  files = server.certificates!;
  const rules = `${server.folder}/data/pg_hba.conf`;
  await writeFile(
    rules,
    `hostssl template1 all all cert\nhostnossl all wary all reject\n${await readFile(rules, "utf8")}`,
  );
  await server.restart();
});
afterAll(() => server?.stop());

test.each(["127.0.0.1", "localhost"])("TLS to %s is verified, and cancels work", async (host) => {
  const pool = open(at(host, `ssl-ca=${files.ca}&channel_binding=require`));
  expect(await one(pool, ENCRYPTED)).toBe(true);
  await expectCancelToWork(pool);
});

test("TLS runs inside a stream of the user's own, and is checked against the URL's host", async () => {
  const stream = () => {
    const socket = net.connect(Number(new URL(server.url).port), "127.0.0.1");
    return Duplex.from({ readable: socket, writable: socket });
  };
  const through = (host: string) =>
    open(at(host, `ssl-ca=${files.ca}`), { driverOptions: { stream } });
  const pool = through("localhost");
  expect(await one(pool, ENCRYPTED)).toBe(true);
  await expectCancelToWork(pool);
  await expect(through("127.0.0.2").start()).rejects.toMatchObject({
    cause: { code: "ERR_TLS_CERT_ALTNAME_INVALID" },
  });
});

test("a certificate from an unrelated authority is refused for good", async () => {
  for (const search of [`ssl-ca=${files.otherCa}`, "sslmode=require"]) {
    expect(await refusal(at("localhost", search))).toMatchObject({ permanent: true });
  }
});

// To Node, "127.1" is a name. It resolves to 127.0.0.1.
test.each(["127.0.0.2", "127.1"])(
  "a certificate that does not name %s is refused",
  async (host) => {
    expect(await refusal(at(host, `ssl-ca=${files.ca}`))).toEqual({
      code: "ERR_TLS_CERT_ALTNAME_INVALID",
      permanent: true,
    });
    await expectCancelToWork(open(at(host, `ssl-ca=${files.ca}&sslmode=verify-ca`)));
  },
);

test("no-verify encrypts without a check, and no setting means no TLS", async () => {
  expect(await one(open(at("127.0.0.2", "sslmode=no-verify")), ENCRYPTED)).toBe(true);
  expect(await one(open(server.url), ENCRYPTED)).toBe(false);
});

test("a client certificate logs in without a password", async () => {
  const url = changed(at("localhost", `ssl-ca=${files.ca}`), {
    password: "",
    pathname: "/template1",
  });
  expect(await refusal(url)).toEqual({ code: "28000", permanent: true });
  await expectCancelToWork(open(`${url}&ssl-cert=${files.clientCert}&ssl-key=${files.clientKey}`));
});

test("the cancel request of a TLS connection is encrypted too", async () => {
  const openings: number[] = [];
  const tap = net.createServer((client) => {
    const upstream = net.connect(server.port, "127.0.0.1");
    client.once("data", (data) => openings.push(data.readInt32BE(4)));
    client.on("error", () => upstream.destroy()).pipe(upstream);
    upstream.on("error", () => client.destroy()).pipe(client);
  });
  await once(tap.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void tap.close());
  const port = String((tap.address() as net.AddressInfo).port);
  await expectCancelToWork(open(changed(server.url, { port, search: `ssl-ca=${files.ca}` })));
  expect(openings.length).toBeGreaterThan(1);
  expect(new Set(openings)).toEqual(new Set([SSL_REQUEST]));
});

test("the Unix socket serves queries and cancels, and never stands in for TLS", async () => {
  const url = `${server.url}?unix-socket=${server.socket}`;
  const pool = open(url);
  expect(await one(pool, "SELECT inet_server_addr()")).toBeNull();
  await expectCancelToWork(pool);
  expect(await refusal(`${url}&sslmode=require`)).toMatchObject({ permanent: true });
});

test("a bad login is permanent, and a full or starting server is not", async () => {
  expect(await refusal(changed(server.url, { password: "wrong" }))).toEqual({
    code: "28P01",
    permanent: true,
  });
  expect(await refusal(changed(server.url, { pathname: "/nope" }))).toEqual({
    code: "3D000",
    permanent: true,
  });
  await open(server.url).execute("CREATE USER crowded PASSWORD 'x' CONNECTION LIMIT 0");
  expect(await refusal(changed(server.url, { username: "crowded", password: "x" }))).toEqual({
    code: "53300",
    permanent: false,
  });
  expect(isPermanent({ code: "57P03", message: "the database system is starting up" })).toBe(false);
});

test("each refused login names its own cure", async () => {
  await open(server.url).execute("CREATE USER wary PASSWORD 'x' CONNECTION LIMIT 0");
  const wary = { username: "wary", password: "x" };
  const secure = `ssl-ca=${files.ca}`;
  for (const [parts, cure] of [
    [wary, "sslmode=verify-full"],
    [{ ...wary, search: secure }, "Lower max"],
    [{ search: "sslmode=verify-full" }, "ssl-ca"],
    [{ search: secure, pathname: "/template1" }, "ssl-cert"],
    [{ search: `unix-socket=${server.socket}&sslmode=require` }, "sslmode=disable"],
    [{ password: "wrong" }, "the user and the password"],
    [{ password: "" }, "password option"],
    [{ pathname: "/nope" }, "create the database"],
    [{ search: "options=-c%20nope=1" }, "the URL's options"],
  ] as const) {
    const error = await open(changed(server.url, parts))
      .start()
      .catch((error) => error);
    expect(advise(error.cause)).toContain(cure);
  }
});

test("the TLS options name the address, which pg 8.23.0 leaves out of its check", async () => {
  await using connection = await open(at("127.0.0.1", `ssl-ca=${files.ca}`)).grab();
  expect((connection.raw as Client).ssl).toMatchObject({ host: "127.0.0.1" });
});

test("a settings object takes TLS material as text, as a Buffer and as a path", async () => {
  const { port, username: user } = new URL(server.url);
  const passphrase = "open sesame";
  const key = createPrivateKey(await readFile(files.clientKey)).export({
    ...{ type: "pkcs8", format: "pem" },
    ...{ cipher: "aes-128-cbc", passphrase },
  });
  const ssl = { ca: await readFile(files.ca), cert: files.clientCert, key, passphrase };
  await using pool = createPool({
    type: "postgres",
    host: "127.0.0.1",
    port,
    user,
    database: "template1",
    ssl,
  });
  await expectCancelToWork(pool as PostgresPool);
});

test("sslnegotiation=direct starts with TLS, which only PostgreSQL 17 and later take", async () => {
  const pool = open(at("localhost", `ssl-ca=${files.ca}&sslnegotiation=direct`));
  if ((await versionOf("postgres", server.url)).major >= 17) await expectCancelToWork(pool);
  else await expect(pool.start()).rejects.toMatchObject({ code: "CONNECT_FAILED" });
});

test("the version of TLS stays within its bounds", async () => {
  const versionWith = (bound: string) =>
    one(open(at("localhost", `ssl-ca=${files.ca}&${bound}`)), ENCRYPTED.replace("ssl", "version"));
  expect(await versionWith('ssl={"minVersion":"TLSv1.3"}')).toBe("TLSv1.3");
  expect(await versionWith("ssl_max_protocol_version=TLSv1.2")).toBe("TLSv1.2");
});
