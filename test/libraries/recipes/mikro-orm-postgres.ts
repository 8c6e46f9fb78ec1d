import { createPostgreSqlTypeParsers, defineConfig } from "@mikro-orm/postgresql";
import { Pool, TypeOverrides } from "grabpool/pg";
import { PostgresDialect } from "kysely";
import Cursor from "pg-cursor";
import { parse } from "postgres-array";

// MikroORM expects dates and times as text.
const types = new TypeOverrides();
for (const [oid, parser] of Object.entries(createPostgreSqlTypeParsers((text) => parse(text)))) {
  types.setTypeParser(Number(oid), parser);
}

const clientUrl = process.env.DATABASE_URL;
export const pool = new Pool({ connectionString: clientUrl, types });
export const config = defineConfig({
  clientUrl,
  driverOptions: new PostgresDialect({ pool, cursor: Cursor }), // new
});
