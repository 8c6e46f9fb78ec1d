import { expect, test } from "vitest";
import { sharedServerVersion } from "../../support/database.js";
import { useDatabase, usePool } from "../../support/fixtures.js";
import { withQuery } from "../../support/url.js";

const { flavour, major } = sharedServerVersion("mysql");
/** Collations that this server has, and mysql2 has no number for. */
const NEWER =
  flavour === "mariadb"
    ? ["utf8mb4_nopad_bin", "latin1_nopad_bin", "utf8mb3_general_nopad_ci"]
    : major >= 8
      ? ["utf8mb4_nb_0900_ai_ci"]
      : [];

test.each([["utf8mb3", "utf8mb3_general_ci"], ...["UTF8MB3_BIN", ...NEWER].map((it) => [it, it])])(
  "charset=%s gives the collation %s, also after a reset",
  async (charset, collation) => {
    const { url } = await useDatabase("mysql");
    const pool = usePool(withQuery(url, `charset=${charset}`), { max: 1 });
    for (let i = 0; i < 2; i++) {
      const [row] = await pool.query(
        "SELECT REPLACE(@@collation_connection, 'utf8_', 'utf8mb3_') AS name, CONCAT('é', ?) AS text",
        ["ü"],
      );
      expect(row).toEqual({ name: collation.toLowerCase(), text: "éü" });
      await pool.use((it) => it.execute("SET NAMES ascii"));
    }
    expect(pool.stats().created).toBe(1);
  },
);

test.each(["utf9", "utf16", "utf8mb4_missing_ci"])(
  "charset=%s is refused by name",
  async (name) => {
    const pool = usePool(withQuery((await useDatabase("mysql")).url, `charset=${name}`));
    await expect(pool.grab()).rejects.toMatchObject({
      code: "INVALID_CONFIG",
      message: expect.stringContaining(`charset "${name}"`),
    });
  },
);
