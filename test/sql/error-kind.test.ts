import { expect, test } from "vitest";
import { errorKind, SqlError } from "grabpool";

const failure = (details: object, message = "failed") => Object.assign(new Error(message), details);
const duplicate = failure({ errno: 1062, sqlState: "23000" });

test.each([
  [duplicate, "unique"],
  [failure({ code: "40P01", severity: "ERROR" }), "deadlock"],
  [failure({ code: "ERR_SQLITE_ERROR", errcode: 1299 }), "notNull"],
  [failure({ code: "SQLITE_CONSTRAINT_UNIQUE" }, "UNIQUE constraint failed: t.v"), "unique"],
  [
    failure({ code: "SQLITE_CONSTRAINT" }, "SQLITE_CONSTRAINT: CHECK constraint failed: v"),
    "check",
  ],
  [failure({ code: "SQLITE_BUSY_SNAPSHOT" }, "database is locked"), "serialization"],
  [failure({ code: "ORA-02291", errorNum: 2291 }), "foreignKey"],
  [new SqlError("failed", { code: "X", kind: "readOnly" }), "readOnly"],
  [failure({ errno: 1146, sqlState: "42S02" }), undefined],
  [failure({ errno: 1062 }), undefined],
  [failure({ code: "23505" }), undefined],
  [failure({ code: "ENOENT" }, "UNIQUE constraint failed"), undefined],
])("%j is of the kind %s", (error, kind) => {
  expect(errorKind(error)).toBe(kind);
});

test.each(["cause", "original", "parent", "driverError"])("it looks through %s", (name) => {
  const wrapped = failure({ cause: new Error("another"), [name]: duplicate });
  expect(errorKind(new Error("outer", { cause: wrapped }))).toBe("unique");
});

test("a SqlError speaks for itself, and not for the failure that came before it", () => {
  const aborted = new SqlError("failed", { code: "TRANSACTION_ABORTED", cause: duplicate });
  expect(errorKind(aborted)).toBeUndefined();
});

test("loops, endless chains and odd values have no kind", () => {
  const loop = failure({});
  loop.cause = { parent: loop };
  const endless = (): object => Object.defineProperty({}, "cause", { get: endless });
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const odd = [undefined, null, "23505", 1062, Symbol(), { code: "SQLITE_X", message: 1 }];
  for (const value of [loop, endless(), proxy, ...odd]) expect(errorKind(value)).toBeUndefined();
  expect(errorKind({ cause: proxy, original: duplicate })).toBe("unique");
});
