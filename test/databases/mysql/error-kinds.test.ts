import type { QueryError } from "mysql2";
import { expect, test } from "vitest";
import { constraintOf, kindOf } from "../../../lib/databases/mysql/error-kinds.js";
import { endsConnection } from "../../../lib/databases/mysql/errors.js";

const fails = "Cannot add or update a child row: a foreign key constraint fails";

test.each([
  ["unique", "Duplicate entry 'a.b' for key 't.one.v'", true, "one.v"],
  ["unique", "Duplicate entry 'a' for key 'one.v'", false, "one.v"],
  [
    "unique",
    "Doppelter Eintrag 'Duplicate entry '' for key 'x' für Schlüssel 'v'",
    false,
    undefined,
  ],
  ["check", "Check constraint 'positive' is violated.", true, "positive"],
  ["foreignKey", `${fails} ("d"."t", CONSTRAINT "a""b" FOREIGN KEY ("id")`, false, 'a"b'],
  ["foreignKey", `${fails} (\`d\`.\`t\`, CONSTRAINT \`cut_sho)`, false, undefined],
] as const)("the %s constraint in %j", (kind, message, qualifiesKeys, name) => {
  expect(constraintOf(kind, message, qualifiesKeys)).toBe(name);
});

test.each([
  [3101, "Plugin instructed the server to rollback the current transaction.", "serialization"],
  [1180, "Got error 149 - 'Lock deadlock; Retry transaction' during COMMIT", "serialization"],
  [1180, "Got error 149 during COMMIT", "serialization"],
  [1180, 'Got error 6 "No such device or address" during COMMIT', undefined],
  [3100, "Error on observer while running replication hook 'before_commit'.", undefined],
  [1180, "Got error 1490 - 'about 149' during COMMIT", undefined],
])(
  "error %i, %j, has the kind %s, and without one the commit's fate is unknown",
  (errno, message, kind) => {
    const error = { errno, message } as QueryError;
    expect([kindOf(error), endsConnection(error)]).toEqual([kind, kind === undefined]);
  },
);
