import { assert } from "../support/assert.ts";
import { spawnServer } from "../support/process.ts";
import { plain, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import * as frames from "../binary/frames.ts";
import { counting, Op, packet, storing } from "./packets.ts";
import { crlf, open } from "./support.ts";

async function connect(server, listener) {
  const wire = await Wire.connect(server.port(listener));
  return Object.assign(wire, { ask: (request, reply) => wire.expect(crlf(request), crlf(reply)) });
}

test("memcached: a key of another type is a miss, and no write corrupts it", async () => {
  await using server = await startTestServer();
  using redis = await connect(server, "resp-addr");
  using wire = await connect(server, "memcached-addr");
  using binary = await connect(server, "binary-addr");
  await redis.ask("RPUSH k 1 2|SADD s 1|HSET h f 1|", ":2|:1|:1|");
  await wire.ask("get k|gat 1 k|touch k 1|mg k v N1 T1|", "END|END|NOT_FOUND|EN|");
  await binary.expect(frames.get("k"), frames.FAILURE);
  await wire.ask("add k 0 0 1|1|", "NOT_STORED|");
  const writes = [
    ...["append", "prepend", "replace"].map((verb) => `${verb} k 0 0 1|1`),
    ...["cas k 0 0 1 1|1", "incr k 1", "decr k 1", "ma k N0", "ms k 1 MA N0|1", "md k I", "md k x"],
  ];
  for (const request of writes) await wire.ask(`${request}|`, "CLIENT_ERROR wrong type|");
  await redis.ask("LRANGE k 0 -1|TTL k|", "*2|$1|1|$1|2|:-1|");
  await wire.ask("set k 0 0 1|x|delete s|md h|", "STORED|DELETED|HD|");
  await redis.ask("GET k|SELECT 1|SET other 1|", "$1|x|+OK|+OK|");
  await wire.ask("get other|flush_all|", "END|OK|");
  await redis.ask("DBSIZE|SELECT 0|DBSIZE|", ":1|+OK|:0|");
});

test("memcached: writes in either protocol raise the keyspace events of their Redis likes", async () => {
  await using server = await startTestServer({
    ...{ "notify-keyspace-events": "KA", "max-value-bytes": 4 },
  });
  using subscriber = await RespClient.connect(server.port("resp-addr"));
  using text = await connect(server, "memcached-addr");
  using binary = await connect(server, "memcached-addr");
  await subscriber.call("SUBSCRIBE", "__keyspace@0__:k");
  const item = { key: "k", value: "1", extras: storing() };
  for (
    const [wire, request, events] of [
      [text, "set k 0 9 1|1|add k 0 0 1|2|cas k 0 0 1 0|2|", "set expire"],
      [text, "prepend k 0 0 1|1|decr k 1|touch k 0|gat 9 k|", "append incrby persist expire"],
      [text, "delete k|delete k|mg k N0|ms k 1|1|ma k T9|md k|", "del set set incrby expire del"],
      [text, "ma k N0|set k 0 0 5 noreply|12345|", "set del"],
      [
        binary,
        packet(Op.AddQ, item) + packet(Op.IncrementQ, { key: "k", extras: counting(1) }),
        "set incrby",
      ],
      [binary, packet(Op.DeleteQ, { key: "k" }), "del"],
    ]
  ) {
    await wire.send(wire === text ? crlf(request) : request);
    for (const event of events.split(" ")) {
      assert.equal(plain(await subscriber.read())[2], event, request);
    }
  }
});

test("memcached: a time to live counts from the end of the wait for a lock", () => {
  const { store, clock, send, expect } = open();
  const lock = store.lock.bind(store);
  for (
    const request of ["set k 0 9 1|1", "ms k 1 T9|1", "touch k 9", "gat 9 k", "mg k T9", "ma k T9"]
  ) {
    expect("set k 0 0 1|1|", "STORED|");
    store.lock = (key) => {
      lock(key);
      clock.now += 60_000;
      store.readClock();
    };
    send(`${request}|`);
    store.lock = lock;
    expect("mg k t|", "HD t9|");
  }
});

test("memcached: flags, leases and a delayed flush survive kill -9", async () => {
  const directory = await Deno.makeTempDir();
  const withServer = async (action) => {
    await using server = await spawnServer({ "wal-path": `${directory}/data.wal` });
    using wire = await connect(server, "memcached-addr");
    await action(wire);
  };
  try {
    await withServer(async (wire) => {
      await wire.ask("ms a 1 F7 T5|b|ms a 1 MA|c|ms a 1 MP|a|touch a 0|", "HD|HD|HD|TOUCHED|");
      await wire.ask("mg lease N600|ms stale 1|x|md stale I|", "HD W|HD|HD|");
      await wire.ask("ma n N0 J4|incr n 1|ms gone 1|x|touch gone -1|", "HD|5|HD|TOUCHED|");
    });
    await withServer(async (wire) => {
      await wire.ask("mg a f t v|mg n v|mg gone|", "VA 3 f7 t-1|abc|VA 1|5|EN|");
      await wire.ask("mg lease|mg stale|flush_all 2|", "HD Z|HD X W|OK|");
    });
    await withServer(async (wire) => {
      await until(async () => (await wire.send(crlf("mg a|")), await wire.readLine() === "EN"));
      await wire.ask("ms after 1|x|", "HD|");
    });
    await withServer((wire) => wire.ask("mg a|mg after|", "EN|HD|"));
  } finally {
    await Deno.remove(directory, { recursive: true });
  }
});

test("memcached: the dialogue in the docs is what happens", async () => {
  const page = await Deno.readTextFile(new URL("../../docs/memcached.md", import.meta.url));
  const [requests, replies] = [/^> (.*)$/gm, /^< ?(.*)$/gm].map((pattern) =>
    [...page.matchAll(pattern)].map(([, line]) => `${line}|`).join("")
  );
  assert.match(replies, / W\|/);
  open().expect(requests, replies);
});
