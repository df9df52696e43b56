/** Libraries from npm that rely on being told things, unchanged. */

import { createAdapter } from "@socket.io/redis-adapter";
import { Redis } from "ioredis";
import { once } from "node:events";
import { createServer } from "node:http";
import { createClient } from "redis";
import { Server } from "socket.io";
import { io } from "socket.io-client";
import { assert } from "../../support/assert.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { startRig } from "../../messaging/support.ts";

const HOST = "127.0.0.1";

for (const threads of [1, 4]) {
  test(`libraries on ${threads} thread(s)`, async (t) => {
    await using rig = await startRig(threads, { "notify-keyspace-events": "Ex" });
    const connectNodeRedis = async (resources, options = {}) =>
      resources.adopt(
        await createClient({ socket: { host: HOST, port: rig.port }, ...options }).connect(),
        (client) => client.close(),
      );

    await t.step("a broadcast on one Socket.IO server reaches a client of another", async () => {
      await using resources = new AsyncDisposableStack();
      const servers = [];
      while (servers.length < 2) {
        const adapter = createAdapter(
          await connectNodeRedis(resources),
          await connectNodeRedis(resources),
        );
        const http = createServer().listen(0, HOST);
        await once(http, "listening");
        servers.push(resources.adopt(new Server(http, { adapter }), (server) => server.close()));
      }
      const [speaker, host] = servers;
      await until(async () => await speaker.of("/").adapter.serverCount() === 2);
      const socket = io(`http://${HOST}:${host.httpServer.address().port}`, {
        transports: ["websocket"],
      });
      resources.defer(() => void socket.close());
      await once(host, "connection");
      assert.equal((await speaker.fetchSockets()).length, 1);
      const heard = new Promise((resolve) => socket.on("news", resolve));
      speaker.emit("news", { headline: "héllo" });
      assert.deepEqual(await heard, { headline: "héllo" });
    });

    await t.step("node-redis serves from its cache until the key changes", async () => {
      await using resources = new AsyncDisposableStack();
      const cached = await connectNodeRedis(resources, {
        RESP: 3,
        clientSideCache: { ttl: 0, maxEntries: 10 },
      });
      const writer = await rig.connect();
      await writer.call("SET", "page", "old");
      assert.deepEqual([await cached.get("page"), await cached.get("page")], ["old", "old"]);
      assert.equal(cached.clientSideCache.stats().hitCount, 1);
      await writer.call("SET", "page", "new");
      await cached.ping();
      assert.equal(await cached.get("page"), "new");
    });

    await t.step("ioredis hears of an expiry", async () => {
      await using resources = new AsyncDisposableStack();
      const subscriber = resources.adopt(new Redis(rig.port, HOST), (client) => client.quit());
      await subscriber.subscribe("__keyevent@0__:expired");
      const heard = once(subscriber, "message");
      await (await rig.connect()).call("SET", "session", "x", "PX", 1);
      assert.deepEqual(await heard, ["__keyevent@0__:expired", "session"]);
    });
  });
}
