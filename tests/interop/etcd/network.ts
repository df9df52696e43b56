/** Hosts on a switch, as network namespaces. Use it only inside a namespace of its own, as root. */

import { succeed } from "../../packaging/support.ts";
import { makeHost } from "../hosts.ts";

/** Frames for this address reach nobody, so packets vanish as they do in a real partition. */
const NOWHERE = "02:00:00:00:00:01";

const shell = (prefix, ...lines) => succeed([...prefix, "sh", "-ec", lines.join("\n")]);

export class Network {
  #hosts = new AsyncDisposableStack();
  #count = 0;

  static async create() {
    if (Deno.networkInterfaces().some(({ name }) => name !== "lo")) {
      throw new Error("This makes network devices, so run it under `unshare --net`");
    }
    await shell(
      [],
      "ip link set lo up",
      "ip link add switch address 02:00:00:00:00:02 type bridge",
      "ip address add 10.32.0.1/24 dev switch",
      "ip link set switch up",
    );
    return new Network();
  }

  async addHost() {
    const number = ++this.#count + 1;
    const { pid, prefix } = this.#hosts.use(await makeHost());
    const address = `10.32.0.${number}`;
    await shell(
      [],
      `ip link add port${number} type veth peer name eth0 netns ${pid}`,
      `ip link set port${number} master switch up`,
    );
    await shell(prefix, `ip address add ${address}/24 dev eth0`, "ip link set eth0 up");
    return { address, prefix };
  }

  /** Loses all that `host` sends to `others`. The test's own clients still reach everyone. */
  async cut({ prefix }, others) {
    const each = (line) => others.map(({ address }) => line(`${address} dev eth0`));
    await shell(prefix, ...each((to) => `ip neighbour replace ${to} lladdr ${NOWHERE}`));
    return () => shell(prefix, ...each((to) => `ip neighbour delete ${to} || true`));
  }

  [Symbol.asyncDispose]() {
    return this.#hosts.disposeAsync();
  }
}
