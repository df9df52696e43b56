/** Clients on chosen threads of a real server. */

import { RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { until } from "../support/until.ts";

/** `await using rig = await startRig(4)`. Its clients are closed with it. */
export async function startRig(threads, options = {}) {
  const server = await startTestServer({ threads, ...options });
  const clients = new DisposableStack();
  let turn = 0;
  const rig = {
    server,
    port: server.port("resp-addr"),
    /** Each is on the thread after the last one's. The kernel picks, so it tries until one is. */
    async connect(version = 2) {
      const thread = turn++ % threads;
      for (;;) {
        const client = await RespClient.connect(rig.port);
        if ((await client.call("CLIENT", "INFO")).includes(`io-thread=${thread}\n`)) {
          if (version === 3) await client.call("HELLO", 3);
          client.id = await client.call("CLIENT", "ID");
          return clients.use(client);
        }
        client[Symbol.dispose]();
      }
    },
    async connectMany(count, version) {
      const many = [];
      while (many.length < count) many.push(await rig.connect(version));
      return many;
    },
    ops: async (path) =>
      await (await fetch(`http://127.0.0.1:${server.port("ops-addr")}${path}`)).text(),
    async [Symbol.asyncDispose]() {
      clients.dispose();
      await server.stop();
    },
  };
  return rig;
}

/** Sends a blocking command, and resolves once `observer` sees its client blocked. */
export async function block(client, observer, ...command) {
  await client.send(...command);
  await until(async () => / flags=b/.test(await observer.call("CLIENT", "LIST", "ID", client.id)));
}

export async function infoField(client, name) {
  return Number((await client.call("INFO")).match(new RegExp(`^${name}:(.*)$`, "m"))[1]);
}
