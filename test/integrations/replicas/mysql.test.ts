import { expect, test } from "vitest";
import { mysql } from "../../../lib/integrations/replicas/mysql.js";

test.each([
  ["5.7.44-log", "Slave"],
  ["8.0.21", "Slave"],
  ["8.0.22", "Replica"],
  ["9.6.0", "Replica"],
])("MySQL %s is asked for its %s status", async (version, word) => {
  const running = { [`${word}_IO_Running`]: "Yes", [`${word}_SQL_Running`]: "Yes" };
  const status = await mysql.watch()(async ({ sql, read }) =>
    read(sql === `SHOW ${word} STATUS` ? running : { readOnly: "10", version }),
  );
  expect(status).toMatchObject({ writable: false, replicating: true });
});
