import { existsSync } from "node:fs";
import { until } from "../until.js";
import {
  engines,
  freePort,
  type LocalServer,
  type ServerOptions,
  startServer,
} from "./local-server.js";
import { findOrInstall, thisMachine } from "./programs.js";

const PROVIDER = "/usr/lib/galera/libgalera_smm.so";

/** Three MariaDB nodes of one Galera cluster, all on loopback. A node that leaves cannot come back. */
export class Galera {
  private constructor(readonly nodes: LocalServer[]) {}

  static async start(): Promise<Galera> {
    const provider = await findOrInstall(
      { names: ["libgalera_smm.so"], debianPackage: "galera-4" },
      { ...thisMachine, find: () => (existsSync(PROVIDER) ? PROVIDER : undefined) },
    );
    const galera = new Galera([]);
    let first = "";
    for (let count = 1; count <= 3; count++) {
      const address = `127.0.0.1:${await freePort()}`;
      const options = [
        `gmcast.listen_addr=tcp://${address}`,
        `ist.recv_addr=127.0.0.1:${await freePort()}`,
        "gcache.size=8M",
        // A node that is gone is given up on in three seconds.
        "evs.suspect_timeout=PT3S;evs.inactive_timeout=PT6S;evs.keepalive_period=PT0.5S",
      ];
      const args = [
        "--wsrep-on",
        `--wsrep-provider=${provider}`,
        `--wsrep-provider-options=${options.join(";")}`,
        `--wsrep-cluster-address=gcomm://${first}`,
        `--wsrep-node-address=${address}`,
        "--wsrep-sst-method=skip",
        "--binlog-format=ROW",
        "--innodb-autoinc-lock-mode=2",
      ];
      const [seed] = galera.nodes;
      galera.nodes.push(await startServer("mysql", { args, ...(seed && (await joining(seed))) }));
      first ||= address;
      await galera.untilSize(count, galera.nodes.at(-1)!);
    }
    return galera;
  }

  /** Waits until `node` is ready, in a cluster of this many. */
  untilSize(size: number, node: LocalServer): Promise<void> {
    const isReady = async () =>
      (await status(node, "wsrep_ready")) === "ON" &&
      (await status(node, "wsrep_cluster_size")) === String(size);
    return until(`a cluster of ${size}`, isReady, 60_000);
  }

  /** Cuts a node off from the others, so that it still takes logins but is not ready. */
  async isolate(node: LocalServer): Promise<void> {
    await node.admin("SET GLOBAL wsrep_provider_options = 'gmcast.isolate=1'");
    await until("the node to notice", async () => (await status(node, "wsrep_ready")) === "OFF");
  }

  async stop(): Promise<void> {
    await Promise.all(this.nodes.map((node) => node.stop()));
  }
}

/** Every node starts with the same empty data. Told so, it needs no copy of another's. */
async function joining(seed: LocalServer): Promise<ServerOptions> {
  const state = `version: 2.1
uuid: ${await status(seed, "wsrep_cluster_state_uuid")}
seqno: ${await status(seed, "wsrep_last_committed")}
safe_to_bootstrap: 0\n`;
  return {
    password: new URL(seed.url).password,
    async initialise(instance) {
      await engines.mysql.initialise(instance);
      await instance.workspace.write("data/grastate.dat", state);
    },
  };
}

async function status(node: LocalServer, name: string): Promise<string> {
  return (await node.admin<{ Value: string }>(`SHOW GLOBAL STATUS LIKE '${name}'`))[0].Value;
}
