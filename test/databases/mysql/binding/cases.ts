import type { SqlValue } from "grabpool";

export const COLUMN_TYPES = [
  ...["TINYINT(1)", "INT", "INT UNSIGNED", "BIGINT", "BIGINT UNSIGNED", "BIT(16)", "YEAR"],
  ...["DECIMAL(30,10)", "DECIMAL(6,2)", "FLOAT", "DOUBLE"],
  ...["DATE", "TIME(3)", "DATETIME", "DATETIME(6)", "TIMESTAMP(3) NULL"],
  ...["CHAR(30)", "VARCHAR(40)", "VARCHAR(40) COLLATE utf8mb4_bin", "VARCHAR(40) CHARSET latin1"],
  ...["TEXT", "TEXT CHARSET latin1", "LONGTEXT", "ENUM('2','1','none')", "SET('1','a')", "JSON"],
  ...["BINARY(4)", "VARBINARY(40)", "BLOB", "LONGBLOB"],
];

/** By kind, so that each kind is as likely as any other. */
export const VALUES: SqlValue[][] = [
  [null],
  [true, false],
  [0, 1, 2, -7, 12345, 20240229, Number.MAX_SAFE_INTEGER],
  [5n, 2n ** 63n, -(2n ** 63n), 10n ** 25n],
  [0.5, -1.25, 0.1 + 0.2, 1e21],
  ["1", "2", "007", "00501", "1.5", "-3", "20240229", "12345678901234567890.0123456789"],
  ["", "none", "a", " a ", "2024-02-29", "2024-02-29 01:02:03.456", "10:20:30"],
  ["é", "Ж😀", "it's", "a\\", "\\'\0\n", '{"a": "\\"", "b": [1]}', '"none"', "true"],
  [Buffer.alloc(0), Buffer.from("12"), Buffer.from([0, 1]), Buffer.from([0xff, 0, 0xc8])],
  [new Date("2024-02-29"), new Date("2024-02-29T01:02:03Z"), new Date("2024-02-29T01:02:03.456Z")],
];

export const LONG_VALUES: SqlValue[] = [
  "x".repeat(20_000),
  "é".repeat(100_000),
  Buffer.alloc(70_000, 0xc8),
];

// Each is about a table `t (id, v)`, and names the columns that it gives.

export const READS = [
  "SELECT id FROM t WHERE v = ? ORDER BY id",
  "SELECT id FROM t WHERE v < ? OR v <=> ? ORDER BY id",
  "SELECT id FROM t WHERE v IN (?, ?) ORDER BY id",
  "SELECT id FROM t WHERE v BETWEEN ? AND ? ORDER BY id",
  "SELECT id FROM t WHERE v LIKE ? ORDER BY id",
  "SELECT id, v FROM t WHERE id = ?",
  "SELECT ? AS a",
  "SELECT ? = ? AS a, ? IS NULL AS b",
  "SELECT id + ? AS a FROM t ORDER BY id",
  "SELECT v * ? AS a, ? / 3 AS b FROM t ORDER BY id",
  "SELECT IFNULL(v, ?) AS a FROM t ORDER BY id",
  "SELECT COALESCE(?, ?, v) AS a FROM t ORDER BY id",
  "SELECT GREATEST(v, ?) AS a FROM t ORDER BY id",
  "SELECT CONCAT(v, ?) AS a, HEX(?) AS b, LENGTH(?) AS c FROM t ORDER BY id",
  "SELECT CAST(? AS CHAR) AS a, CAST(? AS DECIMAL(30,10)) AS b, CAST(? AS SIGNED) AS c",
  "SELECT CONCAT(JSON_SET('{}', '$.on', ?)) AS a",
  "SELECT CONCAT(JSON_ARRAY(?, ?)) AS a",
  "SELECT CASE WHEN id = 1 THEN ? ELSE v END AS a FROM t ORDER BY id",
  "SELECT CASE v WHEN ? THEN ? ELSE ? END AS a FROM t ORDER BY id",
  "SELECT * FROM (SELECT ? AS a, ? AS b) x",
  "SELECT v AS a FROM t WHERE id = 1 UNION ALL SELECT ?",
  "SELECT ? AS a UNION ALL SELECT ?",
  "SELECT COUNT(*) AS n, v = ? AS a FROM t GROUP BY a HAVING n > ? ORDER BY a",
  "SELECT @unset AS a, ? AS b",
  "SHOW COLUMNS FROM t WHERE Field = ?",
  "SHOW COLUMNS FROM t LIKE ?",
];

export const WRITES = [
  "INSERT INTO t (id, v) VALUES (NULL, ?)",
  "INSERT INTO t (v) VALUES (?), (?)",
  "INSERT INTO t (v) SELECT ?",
  "INSERT INTO t (v) SELECT * FROM (SELECT ? AS a) x",
  "INSERT INTO t (v) SELECT ? UNION ALL SELECT ?",
  "INSERT INTO t (id) VALUES (1) ON DUPLICATE KEY UPDATE v = ?",
  "UPDATE t SET v = ? WHERE id = 2",
  "UPDATE t SET v = IFNULL(v, ?)",
  "DELETE FROM t WHERE v = ?",
];

/** The judge's own way to write a value, for a session in UTF-8 where a backslash escapes. */
export function inlined(sql: string, values: SqlValue[]): string {
  let next = 0;
  return sql.replaceAll("?", () => literal(values[next++]!));
}

function literal(value: SqlValue): string {
  if (typeof value === "string") return `'${value.replace(/['\\]/g, "\\$&")}'`;
  if (Buffer.isBuffer(value)) return `X'${value.toString("hex")}'`;
  if (value instanceof Date) {
    const text = value.toISOString().replace("T", " ").replace("Z", "000").replace(".000000", "");
    return `TIMESTAMP '${text}'`;
  }
  const isDouble = typeof value === "number" && !Number.isSafeInteger(value);
  return isDouble ? value.toExponential() : String(value).toUpperCase();
}
