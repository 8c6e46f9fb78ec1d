import { createDatabase } from "../../support/database.js";
import type { Target } from "./target.js";

const digits = `(${[..."0123456789"].map((d) => `SELECT ${d} AS d`).join(" UNION ALL ")})`;

export const mysql: Target = {
  type: "mysql",
  open: () => createDatabase("mysql"),
  types: {
    serial: "BIGINT AUTO_INCREMENT PRIMARY KEY",
    bigint: "BIGINT",
    decimal: "DECIMAL(30,10)",
    double: "DOUBLE",
    text: "LONGTEXT",
    blob: "LONGBLOB",
    date: "DATE",
    time: "TIME",
    timestamp: "DATETIME(6)",
  },
  // MySQL and MariaDB have no row generator in common.
  series(count) {
    const places = [...String(count)].map((_, i) => i);
    const n = `1 + ${places.map((i) => `${10 ** i} * t${i}.d`).join(" + ")}`;
    const from = places.map((i) => `${digits} t${i}`).join(", ");
    // Without the hint, MySQL 8 puts all but one table's product in a hash table before the first row.
    return `SELECT /*+ NO_BNL() */ ${n} AS n FROM ${from} WHERE ${n} <= ${count}${count <= 1e5 ? " ORDER BY 1" : ""}`;
  },
  slow: "SELECT SLEEP(60)",
  state: { set: "SET @mark = 1", probe: "SELECT @mark AS v" },
  rowIds: true,
};
