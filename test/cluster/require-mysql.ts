import { isModernMySql } from "../support/servers/mysql-node.js";

/** Keeps a run that is meant for MySQL from passing on MariaDB. */
export async function setup(): Promise<void> {
  if (await isModernMySql()) return;
  throw new Error(
    "These tests need MySQL 8.4 or later. Name its mysqld in GRABPOOL_MYSQL_PROGRAM, or run: " +
      ".ci/with mysql=8.4 npm run test:cluster:mysql",
  );
}
