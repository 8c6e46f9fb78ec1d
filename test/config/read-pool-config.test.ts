import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, beforeEach, describe, expect, it } from "vitest";
import { readPoolConfig } from "../../lib/config/read-pool-config.js";
import { mysqlSettings } from "../../lib/config/url-settings.js";
import { createPool } from "../../lib/create-pool.js";
import { PoolError } from "../../lib/errors.js";
import { attempt, printed, refusal, SEEDED, useWarnings } from "./refusal.js";

const folder = mkdtempSync(join(tmpdir(), "grabpool-ini-"));
const file = join(folder, "mysql.ini");
afterAll(() => rmSync(folder, { recursive: true }));

let warnings: string[];
beforeEach(() => void (warnings = useWarnings()));

function read(content: string | Uint8Array) {
  writeFileSync(file, content);
  return readPoolConfig(file);
}

const utf16le = (text: string) => Buffer.from(text, "utf16le");
const utf16be = (text: string) => utf16le(text).swap16();
const latin1 = (text: string) => Buffer.from(text, "latin1");

const LOGIN = "ip=db.test\nusername=app\n";
const CLEAN = `# Café
${LOGIN}port=3307
password=x #y;z=@/%
dbname=orders
initSize=2
maxSize=8
maxIdleTime=0.5
connectionTimeOut=250
`;

describe("readPoolConfig", () => {
  it.each([
    ["a clean file", CLEAN],
    ["a byte-order mark and CRLF", `\uFEFF${CLEAN.replaceAll("\n", "\r\n")}`],
    ["CR alone", CLEAN.replaceAll("\n", "\r")],
    ["UTF-16LE", utf16le(`\uFEFF${CLEAN}`)],
    ["UTF-16BE", utf16be(`\uFEFF${CLEAN}`)],
    ["UTF-16LE with no mark", utf16le(`#设置\n${CLEAN}`)],
    ["UTF-16BE with no mark", utf16be(`#设置\n${CLEAN}`)],
    ["a legacy code page in comments", latin1(CLEAN.replace("3307", "3307 ; é"))],
    [
      "capitals and spaces",
      CLEAN.replace(/^(\w+)=(.*)/gm, (_, k, v) => ` ${k.toUpperCase()}\t= ${v} `),
    ],
    ["quotes", CLEAN.replace(/=(.*)/g, '="$1"').replace('"8"', "'8' # most")],
    ["a section header and a repeated line", `[pool] ; main\n${CLEAN}max_size=8`],
  ])("reads %s", (_, content) => {
    const { url, options } = read(content);
    expect([String(url), url.password]).toEqual([
      "mysql://app:***@db.test:3307/orders",
      "x #y;z=@/%",
    ]);
    expect(options).toEqual({ min: 2, max: 8, maxIdleTime: 0.5, grabTimeoutMs: 250 });
  });

  it("needs only ip and username", () => {
    const { url, options } = read("ip=::1\nusername=app");
    expect([url.host, url.port, url.password, options]).toStrictEqual(["::1", 3306, undefined, {}]);
    expect(refusal(() => read(""))).toBe(`${file}: "ip" is missing`);
    expect(refusal(() => read("ip=h"))).toBe(`${file}: "username" is missing`);
    expect(refusal(() => read("ip=h\nusername="))).toContain('line 2: "username" is empty');
  });

  it.each([
    ["maxSise=1", 3, '"maxSise"'],
    ["port=33o6", 3, '"port" must be'],
    ["maxSize=1,024", 3, '"maxSize" must be'],
    ["max_size=0", 3, '"max_size" must be'],
    ["DbName=a;pwd=hunter", 3, '"DbName" seems to hold a password'],
    ["ssl=false\nssl_ca=a", 3, '"ssl" and "ssl_ca" on line 4 contradict'],
    ["maxIdleTime=1.800", 3, '"maxIdleTime" must be'],
    ["ip=h:3306", 3, 'goes in "port"'],
    ["dbname=shop;", 3, 'ends in ";"'],
    ["initSize=9\nmaxSize=8", 3, "line 4"],
    ["password=hunter\npassword=hunter2", 4, "line 3"],
    ["password=hunteré", 3, "UTF-8"],
    ["# é\npassword=hunterÃ©", 4, "UTF-8"],
    ["password=hunter\0", 3, "control character"],
    ['password="hunter', 3, "quote"],
    ['password="hunter" # old', 3, "quote"],
    ["password hunter", 3, "key=value"],
    ["password: hunter=2", 3, "unknown key"],
    ["password=\nhunter==", 4, "unknown key"],
    ["dbname=shop password=hunter", 3, "line of its own"],
  ])("refuses %j, naming file, line and cause but no password", (lines, line, cause) => {
    const message = refusal(() => read(latin1(LOGIN + lines)));
    expect(message).toContain(`${file}, line ${line}: `);
    expect(message).toContain(cause);
    expect(message).not.toContain("hunter");
  });

  it("names sizes that contradict each other as the file spells them", async () => {
    expect(refusal(() => read(`${LOGIN}init_size=9\nMAXSIZE=8`))).toBe(
      `${file}, line 3: "init_size" is greater than "MAXSIZE" on line 4`,
    );
    const { url, options } = read(`${LOGIN}InitSize=11`);
    expect(refusal(() => createPool(url, options))).toBe(
      `${file}, line 3: "InitSize" is greater than "maxSize", which is 10 unless you set it`,
    );
    await using larger = createPool(url, { ...options, max: 11 });
    await using emptier = createPool(url, { ...options, min: 0 });
    expect([larger.getMaxConnections(), emptier.getMaxConnections()]).toEqual([11, 10]);
  });

  // The right-hand sides are what the first release gives.
  it.each([
    ["password=a#b;c", "a#b;c", 3306],
    ["password=#a", "#a", 3306],
    ['password="a # b"', "a # b", 3306],
    ["password=a\\tb\\\\", "a\\tb\\\\", 3306],
    ["password=${HOME}", "${HOME}", 3306],
    ["password=DATABASE_URL=x", "DATABASE_URL=x", 3306],
    ["password=", "", 3306],
    ["[client]\nport=3307\npassword=a#b", "a#b", 3307],
    ["[server]\nport=3307", undefined, 3307],
    ["[mysqld]\nport=3307\nmaxSize=5", undefined, 3307],
  ])("still reads %j as it was released, with no warning", (lines, password, port) => {
    const { url } = read(LOGIN + lines);
    expect([String(url), url.password, warnings]).toEqual([
      `mysql://app${password === undefined ? "" : ":***"}@db.test:${port}/`,
      password,
      [],
    ]);
  });

  it("keeps what looks like a comment in a password, and warns", () => {
    expect(read(`${LOGIN}password=hunter   # monthly`).url.password).toBe("hunter   # monthly");
    expect(warnings).toEqual([
      expect.stringContaining(`${file}, line 3: what looks like a comment`),
    ]);
    expect(warnings[0]).not.toMatch(/hunter|monthly/);
  });

  it("does not take the server's port for its own", () => {
    expect(read(`${LOGIN}[mysqld]\nport=3307\nskip-name-resolve`).url.port).toBe(3306);
    expect(warnings).toEqual([expect.stringContaining("line 4: [mysqld] is not the client's")]);
  });

  it("turns TLS on", () => {
    const tlsOf = (lines: string) => mysqlSettings(read(LOGIN + lines).url).tls;
    expect(tlsOf("ssl=true")).toEqual({ verify: "identity" });
    expect(tlsOf("ssl_mode=VERIFY_CA\nssl_ca=C:\\ca.pem")).toEqual({
      verify: "chain",
      ca: "C:\\ca.pem",
    });
    expect(refusal(() => tlsOf("\nSSL=ture"))).toContain(`${file}, line 4: "SSL" must be`);
  });

  it("names a file that it cannot read", () => {
    expect(refusal(() => readPoolConfig(join(folder, "none.ini")))).toContain("none.ini: ENOENT");
    expect(refusal(() => readPoolConfig(folder))).toContain("EISDIR");
    expect(refusal(() => read(utf16le(CLEAN).subarray(0, -1)))).toContain("half a character");
  });

  it("takes 1 MB and refuses more, also from a device without end", () => {
    expect(read(LOGIN.padEnd(2 ** 20, "\n")).url.user).toBe("app");
    expect(refusal(() => read(LOGIN.padEnd(2 ** 20 + 1, "\n")))).toContain("1 MB");
    expect(refusal(() => readPoolConfig("/dev/zero"))).toContain("1 MB");
  });

  it.each([" ", "=", "[", '"', "1", "1.", "password ", "é"])("gets through 1 MB of %j", (unit) => {
    const run = unit.repeat(1_000_000 / Buffer.byteLength(unit));
    for (const start of ["", "[]", "ip=a", "port=1", "maxIdleTime=1", "dbname=a", "password=a"]) {
      expect(refusal(() => read(`${start}${run}x`))).toContain(file);
    }
  });
});

describe("readPoolConfig, on generated input", () => {
  const runs = { ...SEEDED, numRuns: 300 };

  it("gives back any quoted password, in any Unicode encoding", () => {
    const passwords = fc
      .oneof(fc.string(), fc.string({ unit: "grapheme" }))
      .filter((text) => !/["\uFFFD]/.test(text));
    const encodings = fc.constantFrom((text: string) => Buffer.from(text), utf16le, utf16be);
    fc.assert(
      fc.property(passwords, encodings, fc.constantFrom("", "\uFEFF"), (password, encode, mark) => {
        expect(read(encode(`${mark}${LOGIN}password="${password}"`)).url.password).toBe(password);
      }),
      runs,
    );
  });

  it("never prints a password, however its line is typed", () => {
    const noise = fc.string({ unit: fc.constantFrom(..."=\"'“#;:[] \t\0a%"), maxLength: 3 });
    fc.assert(
      fc.property(noise, noise, noise, (a, b, c) => {
        const result = attempt(() => read(`${LOGIN}password${a}hunter${b}=${c}`).url);
        expect(printed(result)).not.toContain("hunter");
      }),
      runs,
    );
  });

  it("fails with nothing but a PoolError, wherever a file is damaged", () => {
    const files = fc.constantFrom(Buffer.from(CLEAN), utf16le(CLEAN));
    fc.assert(
      fc.property(files, fc.nat(), fc.uint8Array({ maxLength: 4 }), (clean, place, damage) => {
        const at = place % clean.length;
        const result = attempt(() =>
          read(Buffer.concat([clean.subarray(0, at), damage, clean.subarray(at)])),
        );
        return !(result instanceof PoolError) || result.message.includes(file);
      }),
      runs,
    );
  });
});
