import { describe, expect, test, vi } from "vitest";
import { findServer } from "../support/servers/find-server.js";
import { engines } from "../support/servers/local-server.js";
import { findOrInstall, thisMachine } from "../support/servers/programs.js";

/** A machine that records what is done to it. */
function fakes({ env = {}, docker = false, installed = false, debianRoot = false }) {
  const steps: string[] = [];
  const server = (url: string) => ({ url, stop: async () => {} });
  const machine = {
    find: () => (installed ? "/fake/server" : undefined),
    canInstall: () => debianRoot,
    announce: (message: string) => void steps.push(message),
    async install(name: string) {
      steps.push(`install ${name}`);
      installed = true;
    },
  };
  const ways = {
    env,
    connect: async () => ({ close: async () => {} }),
    async dockerAnswers() {
      steps.push("ask docker");
      return docker;
    },
    startContainer: async () => server("container"),
    startServer: async (kind: keyof typeof engines) =>
      server(await findOrInstall(engines[kind].program(), machine)),
  };
  return { ways, machine, steps };
}

describe.each([
  ["mysql", "GRABPOOL_MYSQL_URL", "mysql:8.4", "mariadb-server"],
  ["postgres", "GRABPOOL_POSTGRES_URL", "postgres:17", "postgresql"],
] as const)("finding a %s server", (kind, variable, image, debianPackage) => {
  const url = `${kind}://ann:secret@db.invalid/shop`;
  const everything = { docker: true, installed: true, debianRoot: true };

  test("a URL comes first", async () => {
    const { ways, steps } = fakes({ ...everything, env: { [variable]: url } });
    expect((await findServer(kind, ways)).url).toBe(url);
    expect(steps).toEqual([]);
  });

  test("a named program comes before a container", async () => {
    const env = { [variable.replace("URL", "PROGRAM")]: "/fake/server" };
    const { ways, steps } = fakes({ ...everything, env });
    expect((await findServer(kind, ways)).url).toBe("/fake/server");
    expect(steps).toEqual([]);
  });

  test("a container comes next, and an empty variable counts as unset", async () => {
    const { ways } = fakes({ ...everything, env: { [variable]: "" } });
    expect((await findServer(kind, ways)).url).toBe("container");
  });

  test("the installed server comes third, and nothing is installed", async () => {
    const { ways, steps } = fakes({ ...everything, docker: false });
    expect((await findServer(kind, ways)).url).toBe("/fake/server");
    expect(steps).toEqual(["ask docker"]);
  });

  test("root on Debian gets the package, announced first", async () => {
    const { ways, steps } = fakes({ debianRoot: true });
    expect((await findServer(kind, ways)).url).toBe("/fake/server");
    expect(steps).toEqual([
      "ask docker",
      expect.stringContaining(`installing ${debianPackage}`),
      `install ${debianPackage}`,
    ]);
  });

  test("anyone else gets one message that lists the ways", async () => {
    const { ways, steps } = fakes({});
    await expect(findServer(kind, ways)).rejects.toThrow(
      new RegExp(`${variable}.*Docker.*${image}.*install ${debianPackage}.*as root`, "s"),
    );
    expect(steps).toEqual(["ask docker"]);
  });

  test("a URL that does not work is an error that names the variable", async () => {
    const { ways } = fakes({ ...everything, env: { [variable]: url } });
    vi.spyOn(ways, "connect").mockRejectedValue(new Error("refused"));
    await expect(findServer(kind, ways)).rejects.toThrow(`${variable}: refused`);
  });

  test("a malformed URL is refused without being printed", async () => {
    const { ways } = fakes({ env: { [variable]: "ann:secret@db.invalid" } });
    const { message } = await findServer(kind, ways).catch((error) => error);
    expect(message).toContain(`${variable} is not a URL`);
    expect(message).not.toContain("secret");
  });

  test("a server that fails to start reports its own error", async () => {
    const { ways } = fakes({ installed: true });
    vi.spyOn(ways, "startServer").mockRejectedValue(new Error("disk full"));
    await expect(findServer(kind, ways)).rejects.toThrow("disk full");
  });
});

test("a package that does not bring its program is an error", async () => {
  const machine = { ...fakes({ debianRoot: true }).machine, find: () => undefined };
  await expect(findOrInstall({ names: ["tool"], debianPackage: "tools" }, machine)).rejects.toThrow(
    "Installed tools, but found no tool",
  );
});

test("a program is found under any of its names", () => {
  const find = (...names: string[]) => thisMachine.find({ names, debianPackage: "none" });
  expect(find("grabpool-absent")).toBeUndefined();
  expect(find("grabpool-absent", "sh")).toMatch(/^\//);
});
