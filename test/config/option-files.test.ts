import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { afterAll, afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { readPoolConfig } from "../../lib/config/read-pool-config.js";
import { mysqlSettings } from "../../lib/config/url-settings.js";
import { refusal, useWarnings } from "./refusal.js";

const folder = mkdtempSync(join(tmpdir(), "grabpool-files-"));
afterAll(() => rmSync(folder, { recursive: true }));

let warnings: string[];
beforeEach(() => {
  warnings = useWarnings();
  vi.stubEnv("DATABASE_URL", undefined);
});
afterEach(() => vi.unstubAllEnvs());

function write(name: string, content: string): string {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

describe("a my.cnf", () => {
  const read = (content: string) => readPoolConfig(write("my.cnf", content)).url;

  it("gives the client's groups alone, and the last of each option", () => {
    const url = read(`[mysqld]\nport=1\nuser=mysql\n[client-server]\nport=2\n[CLIENT]\nhost=h
      user=a\nloose_anything=1\n[mysqldump]\nuser=backup\n[mysql] # mine\nuser=b\ndatabase=d\nno-auto-rehash`);
    expect([String(url), warnings]).toEqual(["mysql://b@h:2/d", []]);
  });

  // The middle column is what my_print_defaults gives.
  it.each([
    ["hunter#2", "hunter", 1],
    ["hunter   # monthly", "hunter", 1],
    ['"hunter#2" # monthly', "hunter#2", 0],
    ["hunter;2 ;3", "hunter;2 ;3", 1],
    ["'hunter' 2", "'hunter' 2", 1],
    ["hunter's # 2", "hunter's # 2", 1],
    ['"a\\"#b" #c', 'a"#b', 0],
    ['"a"b"', 'a"b', 0],
    ["a\\tb\\sc\\\\d\\qe\\", "a\tb c\\d\\qe\\", 0],
    ['" a "', " a ", 0],
    ["", "", 0],
  ])("reads password=%s as MySQL does", (typed, password, doubts) => {
    expect(read(`[client]\npassword = ${typed}`).password).toBe(password);
    expect(warnings).toEqual(Array(doubts).fill(expect.stringContaining("my.cnf, line 2: ")));
    expect(warnings.join()).not.toContain("hunter");
  });

  it("asks an empty file for its own group", () => {
    expect(refusal(() => read(""))).toContain("[client]");
  });

  it("logs in as the system's user if it names none", () => {
    expect(read("[client]\npassword=a").user).toBe(userInfo().username);
  });

  it.each([
    ["ssl", { tls: { verify: "identity" } }],
    ["ssl\nskip-ssl", {}],
    ["ssl_mode=VERIFY_CA\nssl-ca=C:\\ca.pem", { tls: { verify: "chain", ca: "C:\\ca.pem" } }],
    ["disable-ssl-verify-server-cert", { tls: { verify: "none" } }],
    ["socket=/s", { unixSocket: "/s" }],
    ["socket=/s\nhost=127.0.0.1", {}],
    ["socket=/s\nprotocol=TCP", {}],
    ["get-server-public-key\ncompress", { allowPublicKeyRetrieval: true, compress: true }],
    [
      "default-character-set=latin1\nconnect_timeout=2",
      { charset: "latin1", connectTimeoutMs: 2000 },
    ],
    ["enable-cleartext-plugin", { cleartextLogin: true }],
    ["enable_cleartext_plugin=ON", { cleartextLogin: true }],
    ["loose-skip-enable-cleartext-plugin", { cleartextLogin: false }],
    ["compression-algorithms=zstd,zlib,uncompressed", { compress: true }],
    ["compression-algorithms=zstd\nzstd-compression-level=3", { compress: true }],
    ["compress\ncompression-algorithms=uncompressed", { compress: false }],
    ["init-command=DO 1\ninit-command=", {}],
    [
      "ssl-cipher=AES128-SHA\ntls-ciphersuites=TLS_AES_128_GCM_SHA256",
      { tls: { verify: "identity", ciphers: "AES128-SHA:TLS_AES_128_GCM_SHA256" } },
    ],
  ])("obeys %j", (lines, settings) => {
    expect(mysqlSettings(read(`[client]\nuser=a\n${lines}`))).toEqual(settings);
  });

  it("follows includes, in order, and stops at a circle", () => {
    mkdirSync(join(folder, "conf.d"));
    write("conf.d/b.cnf", "[client]\nport=2\n[mysqld]");
    write("conf.d/a.cnf", "[client]\nport=1\nhost=h");
    write("conf.d/c.bak", "[client]\nport=3");
    expect(String(read(`[client]\n!includedir ${folder}/conf.d\nuser=a`))).toBe("mysql://a@h:2/");
    expect(refusal(() => read(`!include ${folder}/my.cnf`))).toContain("include each other");
  });

  it("names both files where an included one contradicts it", () => {
    const other = write("tls.cnf", "[client]\n\nssl_ca=a");
    expect(refusal(() => read(`[client]\nskip-ssl\n!include ${other}`))).toBe(
      `${folder}/my.cnf, line 2: "skip-ssl" and "ssl_ca" (${other}, line 3) contradict each other`,
    );
  });

  it.each([
    ["connectTimeout=5", 'line 2: drivers differ on the unit of "connectTimeout"'],
    ['ssl={"minVersion":"1"}', 'line 2: "ssl.minVersion" must be'],
    ["hots=h", 'line 2: unknown key "hots"'],
    ["loose-ssl-crl=a", 'line 2: unknown key "loose-ssl-crl"'],
    ["port=33o6", 'line 2: "port" must be'],
    ["user=a\nssl_mode=on!", 'line 3: "ssl_mode" must be'],
    ["ssl-cert=a", 'line 2: "ssl-cert" needs "ssl-key"'],
    ["password=\nhunter=2", "line 3: unknown key;"],
    ["password hunter", "line 2: unknown key;"],
    ["[mysqld]\nport=3307", "no login under [client]"],
  ])("refuses %j in its own keys", (lines, problem) => {
    expect(refusal(() => read(`[client]\n${lines}`))).toContain(problem);
  });
});

describe("a file of PostgreSQL's own", () => {
  it.each([
    [".pgpass", "# live\nh:5432:shop:app:hunter", ".pgpass"],
    ["passwords", "*:*:*:app:hunter=2", ".pgpass"],
    ["pgpass.conf", "", ".pgpass"],
    [".pg_service.conf", "[shop]\nhost=h\ndbname=shop\npassword=hunter", "pg_service.conf"],
    ["services", "[shop]\nhost=h\nuser=app\nsslmode=require", "pg_service.conf"],
    ["pg_service.conf", "# none yet", "pg_service.conf"],
  ])("is refused as what it is: %s", (name, content, kind) => {
    const path = write(name, content);
    expect(refusal(() => readPoolConfig(path))).toBe(
      `${path}: this looks like a ${kind}, which the pool does not read. ` +
        "Put a postgresql:// URL in a .env, as DATABASE_URL, or pass it to createPool",
    );
  });

  it.each([
    "[shop]\nip=h\nusername=app\ndbname=d\npassword=a:1:b:c:d",
    "[other]\nhost=x\n[client]\nhost=h\nuser=app\ndatabase=d",
  ])("is not seen in %j", (content) => {
    const { url } = readPoolConfig(write("database.conf", content));
    expect([url.protocol, url.host, url.user, url.path]).toEqual(["mysql", "h", "app", "/d"]);
  });
});

describe("a .env", () => {
  const read = (content: string) => readPoolConfig(write(".env", content)).url;
  const URL = "postgres://u:hunter@h/d";

  it.each([
    `DATABASE_URL=${URL}`,
    `\uFEFFUSERNAME=x\r\nexport DATABASE_URL = "${URL}" # "live"\r\n`,
    `# DATABASE_URL=old\nDATABASE_URL=${URL} # live\nnot an assignment`,
    `DATABASE_URL='${URL}'\nKEY="a\nDATABASE_URL=inside\nb"`,
    "PASSWORD='hunter'\nDATABASE_URL=\"postgres://u:${PASSWORD}@h/d\"",
  ])("reads %j", (content) => {
    const url = read(content);
    expect([String(url), url.password, warnings]).toEqual(["postgres://u:***@h/d", "hunter", []]);
  });

  it.each([
    ["B=b\nA=a${B}", "${A}", "ab"],
    ["A=${B}${B}\nB=${FROM_ENV}", "${A}", "ee"],
    ["A='${B}'", "${A}", "${B}"],
    ["", "${NOT_SET:-x}${NOT_SET-y}${FROM_ENV:-z}", "xye"],
    ["A=", "${A:-x}${A-y}${A?}", "x"],
    ["A=\nB=b", "${A:+x}${A+y}${B:+z}${NOT_SET+w}", "yz"],
    ["B=b", "${NOT_SET:-${NOT_SET:-${B}}}c", "bc"],
    ["B=b", "${B:-${NOT_SET:?unused}}", "b"],
    ["A=${A:-x}\nA=${A}y\nFROM_ENV=${FROM_ENV:-x}", "${A}${FROM_ENV}", "xye"],
    ["OTHER=${OTHER_TOO}\nOTHER_TOO=${OTHER}", "a$$b", "a$$b"],
  ])("after %j, fills in %s", (lines, typed, password) => {
    vi.stubEnv("FROM_ENV", "e").stubEnv("NOT_SET", undefined);
    for (const name of ["A", "B", "b"]) vi.stubEnv(name, undefined);
    const url = read(`${lines}\nDATABASE_URL=postgres://u:${typed}@h/d`);
    expect([url.password, warnings]).toEqual([password, []]);
  });

  it("warns if the environment has another value for a variable", () => {
    vi.stubEnv("DB_HOST", "other");
    expect(read("DB_HOST=h\nDATABASE_URL=postgres://${DB_HOST}/d").host).toBe("h");
    expect(warnings).toEqual([
      expect.stringContaining('line 1: the environment has another "DB_HOST"'),
    ]);
  });

  it("stops at variables that multiply, or nest without end", () => {
    const chain = (length: number, value: (next: string) => string) =>
      Array.from({ length }, (_, i) => `V${i}=${value(`\${V${i + 1}:-x}`)}\n`).join("") +
      "DATABASE_URL=${V0}";
    expect(refusal(() => read(chain(40, (next) => next + next)))).toContain("64 KB");
    expect(refusal(() => read(chain(9000, (next) => next)))).toContain("nest too deep");
  });

  it.each(['"', '\\"'])("reads JSON whose quotes are written as %s", (quote) => {
    const url = read(
      `DATABASE_URL="mysql://h/d?ssl={${quote}minVersion${quote}:${quote}TLSv1.3${quote}}"`,
    );
    expect(mysqlSettings(url).tls).toEqual({ verify: "identity", minVersion: "TLSv1.3" });
  });

  it.each([
    [`DATABASE_URL=mysql://old\nDATABASE_URL=${URL}`, "line 1. The last is used"],
    [`PGSSLMODE=require\nDATABASE_URL=${URL}`, "asks for TLS"],
    ["hunter=1\nDATABASE_URL=postgres://u:$hunter@h/d", "is read as text"],
  ])("warns of %j", (content, doubt) => {
    expect(read(content).host).toBe("h");
    expect(warnings).toEqual([expect.stringContaining(doubt)]);
    expect(warnings[0]).not.toContain("hunter");
  });

  it("warns if the environment has another URL", () => {
    vi.stubEnv("DATABASE_URL", "postgres://other/d");
    expect(read(`DATABASE_URL=${URL}`).host).toBe("h");
    expect(warnings).toEqual([expect.stringContaining("the environment has another")]);
  });

  it.each([
    ["PORT=80", '"DATABASE_URL" is missing'],
    ["DATABASE_URL=mysql://u:hunter#2@h/d", 'line 1: "DATABASE_URL": write "#" as %23'],
    [`DATABASE_URL="${URL}`, "starts with a quote"],
    [`DATABASE_URL=${URL}?sslmod=require`, 'line 1: "DATABASE_URL": unknown parameter "sslmod"'],
    ["DATABASE_URL=mysql://u:${hunter}@h/d", "unset"],
    ["PW=${hunter}\nDATABASE_URL=mysql://u:${PW}@h/d", 'line 1: "PW" has a ${NAME} that is unset'],
    ["DATABASE_URL=mysql://${NO_SUCH_HOST}/d", "has a ${NO_SUCH_HOST} that is unset"],
    ["DATABASE_URL=mysql://u:${hunter@h/d", 'with no "}"'],
    ["DATABASE_URL=mysql://u:${hunter!}@h/d", "not of the form"],
    ["PW=\nDATABASE_URL=mysql://u:${PW:?ask Ops}@h/d", "needs a value for PW: ask Ops"],
    ["A=${B}\nB=hunter${A}\nDATABASE_URL=${A}", 'line 1: "A" is in a loop'],
  ])("refuses %j", (content, problem) => {
    const message = refusal(() => read(content));
    expect(message).toContain(problem);
    expect(message).not.toContain("hunter");
  });
});
