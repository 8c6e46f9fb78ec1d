import { createRequire } from "node:module";
import mariadb from "mariadb";
import mysql from "mysql2/promise";
import type { SqlPoolOptions } from "grabpool";
import { withQuery } from "../../support/url.js";
import {
  CONNECTIONS,
  type Contender,
  expectOne,
  grabpool,
  nextId,
  INSERT,
  MANY_ROWS,
  ourBatch,
  ourManyRows,
  ourSelects,
  oursWithSlow,
  SELECT,
  sometimesSlow,
  VISITORS,
} from "./contender.js";

type Method = "query" | "execute";
type Contenders = Record<string, Contender>;

const byEachMethod = (name: string, make: (method: Method) => Contender): Contenders => ({
  [`${name} query`]: make("query"),
  [`${name} execute`]: make("execute"),
});

const mysql2Pool = (uri: string, options?: mysql.PoolOptions) =>
  mysql.createPool({ uri, connectionLimit: CONNECTIONS, ...options });

const mariadbPool = (url: string) =>
  mariadb.createPool(withQuery(url.replace(/^mysql/, "mariadb"), `connectionLimit=${CONNECTIONS}`));

const mysql2Select = (pool: mysql.Pool, method: Method) => ({
  run: async () => expectOne((await pool[method](SELECT, [nextId()]))[0]),
});

export const select: Contenders = {
  ...ourSelects,
  ...byEachMethod("mysql2", (method) => (url) => mysql2Select(mysql2Pool(url), method)),
  "mysql2 with callbacks"(uri) {
    const { pool } = mysql2Pool(uri);
    const select = (resolve, reject) =>
      pool.execute(SELECT, [nextId()], (error, rows) => (error ? reject(error) : resolve(rows)));
    return { run: async () => expectOne(await new Promise(select)) };
  },
  ...byEachMethod("mariadb", (method) => (url) => {
    const pool = mariadbPool(url);
    return { run: async () => expectOne(await pool[method](SELECT, [nextId()])) };
  }),
};

const SLOW = "SELECT SLEEP(0.05)";

export const withSlow: Contenders = {
  ...oursWithSlow(SLOW),
  "mysql2 execute"(url) {
    const pool = mysql2Pool(url);
    return sometimesSlow(
      async () => (await pool.execute(SELECT, [nextId()]))[0],
      () => pool.query(SLOW),
    );
  },
  "mariadb execute"(url) {
    const pool = mariadbPool(url);
    return sometimesSlow(
      () => pool.execute(SELECT, [nextId()]),
      () => pool.query(SLOW),
    );
  },
};

export const batch: Contenders = {
  grabpool: ourBatch,
  "mariadb batch"(url) {
    const pool = mariadbPool(url);
    return { run: () => pool.batch(INSERT, VISITORS) };
  },
};

export const manyRows: Contenders = {
  grabpool: ourManyRows,
  "mysql2 execute"(url) {
    const pool = mysql2Pool(url);
    return { run: () => pool.execute(MANY_ROWS, [10]) };
  },
};

const ourStandIn =
  (own?: object): Contender =>
  (uri) => {
    const { createPool } = createRequire(import.meta.url)(
      "../../../dist/integrations/mysql2/index.js",
    );
    return mysql2Select(createPool({ uri, connectionLimit: CONNECTIONS }, own), "execute");
  };

export const standIn: Contenders = {
  grabpool: ourStandIn(),
  "grabpool, no sharing": ourStandIn({ pipelining: false }),
  "mysql2 execute": (url) => mysql2Select(mysql2Pool(url), "execute"),
};

let borrowers = 0;
const changesState = () => ++borrowers % 20 === 0;
const SET = "SET @tenant = ?";

/** A mysql2 borrower that may first set a variable. */
function mysql2Borrower(options: mysql.PoolOptions, valueFor: (caller: number) => string | false) {
  return (method: Method): Contender =>
    (url) => {
      const pool = mysql2Pool(url, options);
      return {
        async run(caller) {
          const connection = await pool.getConnection();
          const value = valueFor(caller);
          if (value) await connection[method](SET, [value]);
          expectOne((await connection[method](SELECT, [nextId()]))[0]);
          connection.release();
        },
      };
    };
}

export const cleanSessions: Contenders = {
  grabpool(url) {
    const pool = grabpool.createPool(url, { max: CONNECTIONS });
    return {
      async run() {
        const connection = await pool.grab();
        if (changesState()) await connection.execute(SET, ["changed"]);
        expectOne(await connection.query(SELECT, [nextId()]));
        void connection.release();
      },
    };
  },
  ...byEachMethod(
    "mysql2 resetOnRelease",
    mysql2Borrower({ resetOnRelease: true }, () => changesState() && "changed"),
  ),
};

const TENANTS = Array.from({ length: 1000 }, (_, i) => `tenant ${i}`);
const oneOfEight = (caller: number) => TENANTS[caller % 8]!;
const anyTenant = () => TENANTS[nextId() % TENANTS.length]!;

const taggedPool = (url: string, options?: SqlPoolOptions) =>
  grabpool.createPool(url, {
    max: CONNECTIONS,
    applyTag: (session, tag) => session.execute(SET, [tag]),
    ...options,
  });

function byTag(tenantOf: (caller: number) => string, options?: SqlPoolOptions): Contenders {
  return {
    grabpool(url) {
      const pool = taggedPool(url, options);
      return {
        run: async (caller) =>
          expectOne(await pool.withTag(tenantOf(caller)).query(SELECT, [nextId()])),
      };
    },
    ...byEachMethod("mysql2", mysql2Borrower({}, tenantOf)),
  };
}

export const tenants = byTag(oneOfEight);
export const manyTenants = byTag(anyTenant, { tagsOverwrite: true });

export const tenantLeases: Contenders = {
  ...tenants,
  grabpool(url) {
    const pool = taggedPool(url);
    return {
      async run(caller) {
        const connection = await pool.grab({ tag: oneOfEight(caller) });
        expectOne(await connection.query(SELECT, [nextId()]));
        void connection.release();
      },
    };
  },
};

const VISITOR = ["visitor", 20, "female"];

export const inserts: Contenders = {
  grabpool(url) {
    const pool = grabpool.createPool(url, { max: CONNECTIONS });
    return { run: () => pool.execute(INSERT, VISITOR) };
  },
  "no pool": (url) => ({
    async run() {
      const connection = await mysql.createConnection(url);
      await connection.query(INSERT, VISITOR);
      await connection.end();
    },
  }),
};
