/** The kinds of database that a URL can name. MariaDB counts as `"mysql"`. */
export type DatabaseType = "mysql" | "postgresql" | "sqlite" | "oracle";

const TYPES = new Map<string, DatabaseType>([
  ["mysql", "mysql"],
  ["mariadb", "mysql"],
  ["mysql2", "mysql"],
  ["postgresql", "postgresql"],
  ["postgres", "postgresql"],
  ["sqlite", "sqlite"],
  ["oracle", "oracle"],
]);

/** What Rails, Django, Laravel, Doctrine, Prisma and SQLAlchemy call the same databases. */
const FOREIGN_SCHEMES: [RegExp, DatabaseType][] = [
  [/^(trilogy|mysqlgis|pdo-mysql)$/, "mysql"],
  [/^(mysql|mariadb)\+(pymysql|mysqldb|(mysql|mariadb)connector|aiomysql|asyncmy)$/, "mysql"],
  [/^(pgsql|postgis|pdo-pgsql|postgresql\+(psycopg2?|asyncpg|pg8000))$/, "postgresql"],
  [/^(file|sqlite3|pdo-sqlite)$/, "sqlite"],
];

/** What Java puts before a URL's scheme. */
export const JDBC_PREFIX = /^jdbc:/i;

/** The schemes that an error offers. */
export const SCHEMES: readonly string[] = [...TYPES.keys()];

/** The database that a scheme (no colon, any letter case) stands for. */
export function databaseTypeOf(scheme: string): DatabaseType | undefined {
  const name = scheme.toLowerCase();
  return TYPES.get(name) ?? FOREIGN_SCHEMES.find(([pattern]) => pattern.test(name))?.[1];
}
