/** Two hosts on a cable, as network namespaces that reach nothing else. Making them needs root. */
import { succeed } from "../packaging/support.ts";

/** The server's address and the client's, on each kind of network. */
export const NETWORKS = {
  private: { server: "10.9.0.1", client: "10.9.0.2", prefix: 24 },
  public: { server: "203.0.113.1", client: "203.0.113.2", prefix: 24 },
  private6: { server: "fd00:9::1", client: "fd00:9::2", prefix: 64 },
  public6: { server: "2001:db8::1", client: "2001:db8::2", prefix: 64 },
};

/** The namespace lasts as long as a `cat` does, which ends with the test even if that is killed. */
export async function makeHost() {
  const holder = new Deno.Command("unshare", {
    args: ["--net", "sh", "-c", "ip link set lo up && echo && exec cat"],
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const reader = holder.stdout.getReader();
  if ((await reader.read()).done) throw new Error("cannot make a network namespace");
  await reader.cancel();
  const prefix = ["nsenter", `--net=/proc/${holder.pid}/ns/net`];
  return {
    pid: holder.pid,
    /** Put before a command, it runs that command on this host. */
    prefix,
    /** Sends a request, with one character for each byte, and gives all of the answer. */
    async ask(hostname, port, request) {
      const [command, ...args] = [...prefix, "nc", "-N", "-w", "30", hostname, `${port}`];
      const nc = new Deno.Command(command, { args, stdin: "piped", stdout: "piped" }).spawn();
      const bytes = Uint8Array.from(request, (character) => character.charCodeAt(0));
      // nc has already gone if the connection was refused.
      await ReadableStream.from([bytes]).pipeTo(nc.stdin).catch(() => {});
      return String.fromCharCode(...(await nc.output()).stdout);
    },
    async [Symbol.asyncDispose]() {
      await holder.stdin.close();
      await holder.status;
    },
  };
}

/** `await using hosts = await makeHosts()` gives `hosts.server` and `hosts.client`. */
export async function makeHosts() {
  await using stack = new AsyncDisposableStack();
  const hosts = { server: stack.use(await makeHost()), client: stack.use(await makeHost()) };
  const cable = `link add eth0 type veth peer name eth0 netns ${hosts.client.pid}`;
  await succeed([...hosts.server.prefix, "ip", ...cable.split(" ")]);
  for (const [side, { prefix }] of Object.entries(hosts)) {
    const steps = Object.values(NETWORKS).map((network) =>
      `ip address add ${network[side]}/${network.prefix} dev eth0` +
      (network[side].includes(":") ? " nodad" : "")
    );
    await succeed([...prefix, "sh", "-ec", [...steps, "ip link set eth0 up"].join("\n")]);
  }
  const owned = stack.move();
  return { ...hosts, [Symbol.asyncDispose]: () => owned.disposeAsync() };
}
