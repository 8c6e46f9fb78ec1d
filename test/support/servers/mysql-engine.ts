import path from "node:path";
import type { Engine, Instance } from "./engine.js";
import { FETCH_PUBLIC_KEY } from "./kinds.js";
import { findIn, run } from "./programs.js";

const database = "grabpool";

export const mysqlEngine: Engine = {
  program: () => ({ names: ["mariadbd", "mysqld"], debianPackage: "mariadb-server" }),
  loginQuery: async (binary) => ((await isMariaDb(binary)) ? "" : FETCH_PUBLIC_KEY),
  database,
  socketParameter: "socketPath",
  stopSignal: "KILL",

  async initialise(instance) {
    const { binary, workspace } = instance;
    const args = await commonArgs(instance);
    // Either way, root gets no usable password and there is no anonymous user.
    if (await isMariaDb(binary)) {
      const accounts = ["--skip-test-db", "--skip-name-resolve", "--auth-root-socket-user=root"];
      await workspace.run(mariaDbInstaller(binary), [...args, ...accounts]);
    } else {
      await workspace.run(binary, [...args, "--initialize"]);
    }
  },

  async args(instance) {
    const { workspace, port, certificates } = instance;
    return [
      ...(await commonArgs(instance)),
      `--init-file=${await workspace.write("init.sql", adminAccount(instance))}`,
      `--pid-file=${workspace.path("mysql.pid")}`,
      `--socket=${this.socket(instance)}`,
      `--port=${port}`,
      "--bind-address=127.0.0.1",
      "--skip-name-resolve",
      "--max-connections=600",
      ...(certificates
        ? [
            `--ssl-ca=${certificates.ca}`,
            `--ssl-cert=${certificates.serverCert}`,
            `--ssl-key=${certificates.serverKey}`,
          ]
        : []),
    ];
  },

  socket: ({ workspace }) => workspace.path("mysql.sock"),

  async kill(pid) {
    process.kill(pid, "SIGKILL");
  },
};

async function commonArgs({ binary, data, workspace }: Instance): Promise<string[]> {
  return [
    "--no-defaults", // Only heeded in first place.
    `--datadir=${data}`,
    `--tmpdir=${workspace.folder}`,
    // A commit reaches the operating system, which is enough to survive SIGKILL.
    "--innodb-flush-log-at-trx-commit=2",
    "--innodb-doublewrite=0",
    // The kernel's allowance of asynchronous I/O runs out after a few servers.
    "--innodb-use-native-aio=0",
    "--character-set-server=utf8mb4",
    ...(await ownArgs(binary)),
  ];
}

async function ownArgs(binary: string): Promise<string[]> {
  if (await isMariaDb(binary)) return ["--innodb-log-file-size=32M", "--debug-no-sync"];
  // conda-forge's builds differ from stock ones: 5.7 does not find its error messages, and the
  // later ones have another collation.
  if ((await describeProgram(binary)).includes("Ver 5.")) {
    return [`--lc-messages-dir=${path.join(binary, "../../share/mysql")}`, "--sync-binlog=0"];
  }
  return [
    "--collation-server=utf8mb4_0900_ai_ci",
    "--mysqlx=OFF",
    "--sync-binlog=0",
    // The binary log is on, and the tests make functions that write.
    "--log-bin-trust-function-creators=1",
  ];
}

/** Runs at every start, and stays out of the binary log so that replicas do not repeat it. */
function adminAccount({ user, password }: Instance): string {
  return [
    "SET sql_log_bin = 0;",
    `CREATE DATABASE IF NOT EXISTS ${database} CHARACTER SET utf8mb4;`,
    `CREATE USER IF NOT EXISTS '${user}'@'%' IDENTIFIED BY '${password}';`,
    `GRANT ALL ON *.* TO '${user}'@'%' WITH GRANT OPTION;`,
    "",
  ].join("\n");
}

async function describeProgram(binary: string): Promise<string> {
  return (await run(binary, ["--no-defaults", "--version"])).stdout;
}

export async function isMariaDb(binary: string): Promise<boolean> {
  return (await describeProgram(binary)).includes("MariaDB");
}

function mariaDbInstaller(binary: string): string {
  const folders = ["bin", "scripts"].map((name) => path.join(binary, "../..", name));
  const installer = findIn(folders, ["mariadb-install-db", "mysql_install_db"]);
  if (!installer) throw new Error(`Found no mariadb-install-db in ${folders.join(" or ")}`);
  return installer;
}
