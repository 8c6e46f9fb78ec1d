import { defineConfig } from "@mikro-orm/mysql";
import { createPool } from "grabpool/mysql2/callback";
import { MysqlDialect } from "kysely";

const clientUrl = process.env.DATABASE_URL;
const values = { dateStrings: true, supportBigNumbers: true, timezone: "Z" }; // as MikroORM sets them
export const pool = createPool({ uri: clientUrl, ...values });
export const config = defineConfig({
  clientUrl,
  driverOptions: new MysqlDialect({ pool }), // new
});
