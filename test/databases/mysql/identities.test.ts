import { expect, onTestFinished, test } from "vitest";
import type { Connection } from "grabpool";
import { sharedServerVersion } from "../../support/database.js";
import { useDatabase, usePool } from "../../support/fixtures.js";

// MySQL 5.7 has none.
const hasRoles = sharedServerVersion("mysql").major >= 8;
const isMySql8 = hasRoles && sharedServerVersion("mysql").flavour !== "mariadb";
const quote = (name: string) => `\`${name.replaceAll("`", "``")}\``;

/** Two accounts with no rights to `secrets`, and a role with them, whose name needs quoting. */
async function setUp() {
  const db = await useDatabase("mysql");
  const suffix = db.name.slice(-8);
  const [app, guest, role] = [`app_${suffix}`, `gu'est ${suffix}`, `re\`ad; ${suffix}`];
  await db.admin("CREATE TABLE secrets (v INT)");
  await db.admin("CREATE TABLE notes (v INT)");
  for (const user of [app, guest]) {
    await db.admin(`CREATE USER ${quote(user)} IDENTIFIED BY ?`, [`${user}-pw`]);
    await db.admin(`GRANT SELECT ON notes TO ${quote(user)}`);
  }
  if (hasRoles) {
    await db.admin(`CREATE ROLE ${quote(role)}`);
    await db.admin(`GRANT SELECT ON secrets TO ${quote(role)}`);
    await db.admin(`GRANT ${quote(role)} TO ${quote(app)}`);
  }
  onTestFinished(async () => {
    await db.admin(`DROP USER ${quote(app)}, ${quote(guest)}`);
    if (hasRoles) await db.admin(`DROP ROLE ${quote(role)}`);
  });
  const url = Object.assign(new URL(db.url), { username: app, password: `${app}-pw` }).href;
  return { db, url, app, guest, role, pool: usePool(url, { poolType: "HETEROGENEOUS", max: 1 }) };
}

const whoAmI = async (it: Connection) =>
  String((await it.query("SELECT CURRENT_USER() AS u"))[0]!.u);
const seesSecrets = (it: Connection) =>
  it.query("SELECT * FROM secrets").then(
    () => true,
    (error) => (expect(error.errno).toBe(1142), false),
  );

test("each grab logs in as its own user, within one max", async () => {
  const { pool, app, guest } = await setUp();
  expect(await pool.use(whoAmI, { user: guest, password: `${guest}-pw` })).toBe(`${guest}@%`);
  expect(await pool.use(whoAmI)).toBe(`${app}@%`);
  expect(pool.size()).toBe(1);
});

test("a wrong or missing password never gets an idle connection", async () => {
  const { pool, app, guest } = await setUp();
  for (const user of [app, guest]) {
    await pool.use(whoAmI, { user, password: `${user}-pw` });
    for (const password of ["wrong", "", ...(user === guest ? [undefined, `${app}-pw`] : [])]) {
      await expect(pool.grab({ user, password })).rejects.toMatchObject({
        code: "CONNECT_FAILED",
        cause: { errno: 1045 },
      });
    }
  }
});

test.runIf(hasRoles)(
  "a proxy has its role, also after a reset, and no other identity gets it",
  async () => {
    const { pool, role } = await setUp();
    const proxy = await pool.getProxyConnection(role);
    expect(await seesSecrets(proxy)).toBe(true);
    await proxy.execute("SET ROLE NONE");
    await proxy.release();
    expect([await pool.use(seesSecrets, { proxy: role }), pool.stats().created]).toEqual([true, 1]);
    expect(await pool.use(seesSecrets)).toBe(false);
    expect(await pool.use(seesSecrets, { roles: [role] })).toBe(true);
  },
);

test.runIf(hasRoles)("a role that a borrower takes on ends with the lease", async () => {
  const { pool, role } = await setUp();
  await pool.use(async (connection) => {
    await connection.execute(`SET ROLE ${quote(role)}`);
    expect(await seesSecrets(connection)).toBe(true);
  });
  expect([await pool.use(seesSecrets), pool.stats().created]).toEqual([false, 1]);
});

test.runIf(hasRoles)("a role may be the only one with a right to the database", async () => {
  const { db, pool, app, role } = await setUp();
  await db.admin(`REVOKE SELECT ON notes FROM ${quote(app)}`);
  for (const sql of ["SET @a = 1", "SET ROLE NONE", "USE information_schema", "DO 0"]) {
    await using connection = await pool.grab({ roles: [role] });
    expect(await seesSecrets(connection)).toBe(true);
    await connection.execute(sql);
  }
  expect(pool.stats().created).toBe(1);
  await expect(pool.grab()).rejects.toMatchObject({ cause: { errno: 1044 } });
});

test.runIf(hasRoles)(
  "an @ is part of a role's name, or on MySQL comes before its host",
  async () => {
    const { db, pool, app } = await setUp();
    const roles = [[`${app}@team`, quote(`${app}@team`)]];
    if (isMySql8) roles.push([`r${app}@localhost`, `r${app}@localhost`]);
    for (const [name, inSql] of roles) {
      await db.admin(`CREATE ROLE ${inSql}`);
      onTestFinished(async () => void (await db.admin(`DROP ROLE ${inSql}`)));
      await db.admin(`GRANT SELECT ON secrets TO ${inSql}`);
      await db.admin(`GRANT ${inSql} TO ${quote(app)}`);
      await pool.use((it) => it.execute("SET ROLE NONE"), { roles: [name!] });
      expect(await pool.use(seesSecrets, { roles: [name!] })).toBe(true);
    }
    expect(pool.stats().created).toBe(roles.length);
  },
);

test.runIf(isMySql8)("a resource group that a borrower joins ends with the lease", async () => {
  const { db, pool, app, role } = await setUp();
  await db.admin(`CREATE RESOURCE GROUP ${app} TYPE = USER`);
  onTestFinished(async () => void (await db.admin(`DROP RESOURCE GROUP ${app} FORCE`)));
  await db.admin(`GRANT RESOURCE_GROUP_USER ON *.* TO ${quote(role)}`);
  const groupOf = async (it: Connection) => {
    const [{ id }] = await it.query("SELECT CONNECTION_ID() AS id");
    const sql =
      "SELECT resource_group AS g FROM performance_schema.threads WHERE processlist_id = ?";
    return (await db.admin(sql, [id]))[0]!.g;
  };
  // The session has the right from the start, or only while its borrower has the role.
  for (const options of [{ roles: [role] }, {}]) {
    await pool.use((it) => it.execute("SET @a = 1"), options);
    await pool.use(async (it) => {
      await it.execute(`SET ROLE ${quote(role)}`);
      await it.execute(`SET RESOURCE GROUP ${app}`);
      expect(await groupOf(it)).toBe(app);
    }, options);
    expect(await pool.use(groupOf, options)).toBe("USR_default");
  }
  expect(pool.stats().created).toBe(2);
});

test("a role that is not granted fails at once, and its name stays data", async () => {
  const { pool, guest, role } = await setUp();
  await pool.start();
  for (const options of [
    { user: guest, password: `${guest}-pw`, proxy: role },
    { proxy: "x`; DROP TABLE notes" },
  ]) {
    await expect(pool.grab({ ...options, timeoutMs: 20_000 })).rejects.toMatchObject({
      code: hasRoles ? "CONNECT_FAILED" : "UNSUPPORTED",
    });
  }
  await expect(pool.grab({ proxy: "NONE" })).rejects.toThrow(
    hasRoles ? /role|authorization|not granted/ : /no roles/,
  );
  expect(pool.stats().timeouts).toBe(0);
});

test("a homogeneous pool takes its own login, and no other", async () => {
  const { url, app, guest, role } = await setUp();
  const pool = usePool(url);
  expect(await pool.use(whoAmI, { user: app, password: `${app}-pw` })).toBe(`${app}@%`);
  for (const options of [{ user: guest }, { user: app, password: "wrong" }, { proxy: role }]) {
    await expect(pool.grab(options)).rejects.toMatchObject({ code: "UNSUPPORTED" });
  }
});
