/** Several connections talk to MiniKV and to Redis in step, and all that each is sent is compared. */

import { assert } from "../../support/assert.ts";
import { runs, seed } from "../../support/fuzz.ts";
import { plain, RespClient } from "../../support/resp.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { Picker } from "./picker.ts";
import { REFERENCE, startPeer } from "../peers.ts";

const CLIENT_COUNT = 5;
const key = (pick) => pick.oneOf("a:1", "a:2", "b:1");
const keys = (pick) => pick.some(1, 2, () => key(pick));
const channel = (pick) => pick.oneOf("news", "now", "__keyevent@0__:lpop", "__keyspace@0__:a:1");
const end = (pick) => pick.oneOf("LEFT", "RIGHT");
const counted = (names) => [names.length, names];

const WRITES = [
  (pick) => ["RPUSH", key(pick), pick.some(1, 3, () => pick.between(0, 99))],
  (pick) => ["ZADD", key(pick), pick.between(0, 9), pick.between(0, 9)],
  (pick) => ["DEL", key(pick)],
  (pick) => ["RENAME", key(pick), key(pick)],
];
const TOPICS = {
  "pub/sub": [
    ...WRITES,
    (pick) => [pick.oneOf("SUBSCRIBE", "SSUBSCRIBE"), pick.some(1, 2, () => channel(pick))],
    (pick) => [pick.oneOf("UNSUBSCRIBE", "SUNSUBSCRIBE"), pick.some(1, 2, () => channel(pick))],
    (pick) => [pick.oneOf("PSUBSCRIBE", "PUNSUBSCRIBE"), pick.oneOf("n*", "__keyevent@*")],
    (pick) => [pick.oneOf("PUNSUBSCRIBE", "RESET", "PING")],
    (pick) => [pick.oneOf("PUBLISH", "PUBLISH", "SPUBLISH"), channel(pick), pick.between(0, 99)],
    (
      pick,
    ) => [
      "PUBSUB",
      pick.oneOf("NUMPAT", ["NUMSUB", channel(pick)], ["SHARDNUMSUB", channel(pick)], [
        "CHANNELS",
        "ne*",
      ]),
    ],
    (pick) => ["HELLO", pick.oneOf(2, 3)],
  ],
  "blocking": [
    ...WRITES,
    (pick) => [pick.oneOf("BLPOP", "BRPOP", "BZPOPMIN", "BZPOPMAX"), keys(pick), 0],
    (pick) => ["BLMOVE", key(pick), key(pick), end(pick), end(pick), 0],
    (pick) => ["BLMPOP", 0, counted(keys(pick)), end(pick), "COUNT", 2],
    (pick) => ["BZMPOP", 0, counted(keys(pick)), "MIN"],
    (pick) => ["CLIENT", "UNBLOCK", `@${pick.between(0, CLIENT_COUNT - 1)}`, pick.maybe("ERROR")],
    (pick) => ["HELLO", pick.oneOf(2, 3)],
  ],
  "tracking": [
    ...WRITES,
    (pick) => [pick.oneOf("EXISTS", "TYPE", "TTL"), key(pick)],
    (pick) => ["EXISTS", keys(pick)],
    (
      pick,
    ) => [
      "CLIENT",
      "TRACKING",
      "ON",
      pick.some(0, 2, () =>
        pick.oneOf("BCAST", "OPTIN", "OPTOUT", "NOLOOP", [
          "BCAST",
          "PREFIX",
          pick.oneOf("a", "a:", "b"),
        ], ["REDIRECT", "@0"])),
    ],
    (
      pick,
    ) => ["CLIENT", pick.oneOf(["CACHING", "YES"], ["CACHING", "NO"], "GETREDIR", "TRACKINGINFO")],
    (pick) => pick.chance(0.3) ? ["FLUSHALL", "ASYNC"] : ["HELLO", 3],
  ],
};

/** One server's end of the conversation. */
async function join(port, resources) {
  const observer = resources.use(await RespClient.connect(port));
  const clients = [];
  while (clients.length < CLIENT_COUNT) {
    const client = resources.use(await RespClient.connect(port));
    clients.push(Object.assign(client, { id: await client.call("CLIENT", "ID") }));
  }
  const isBlocked = async ({ id }) =>
    / flags=\w*b/.test(await observer.call("CLIENT", "LIST", "ID", id));
  return { clients, isBlocked };
}

/** Has a client send a command, and returns all that each client is sent because of it. */
async function exchange({ clients, isBlocked }, speaker, command) {
  const args = command.map((arg) => /^@\d$/.test(arg) ? clients[arg[1]].id : arg);
  await clients[speaker].send(...args);
  const heard = clients.map(() => null);
  // A redirected invalidation goes by way of the tracking client's thread, so it is only sure to
  // have arrived once that client has answered a barrier. Hence the second round.
  for (const number of [speaker, ...clients.keys(), ...clients.keys()]) {
    const replies = await listen(clients[number], isBlocked);
    if (replies !== null) (heard[number] ??= []).push(...replies);
  }
  return heard;
}

/** Returns null for a client that is blocked. Its barrier stays unanswered until it no longer is. */
async function listen(client, isBlocked) {
  if (client.hearing === undefined) client.hearing = hear(client);
  let heard = null;
  client.hearing.then((replies) => heard = replies, () => {});
  await until(async () => await isBlocked(client) || heard !== null);
  if (heard !== null) client.hearing = undefined;
  return heard;
}

async function hear(client) {
  await client.send("PING", "barrier");
  const replies = [];
  for (let reply; ![plain(reply = await client.read())].flat().includes("barrier");) {
    replies.push(reply);
  }
  return replies;
}

/** Ids differ between servers, and Redis sends the keys of a broadcast together. */
function normalise(heard, { clients }, command) {
  return heard.map((replies) =>
    replies?.flatMap((reply) => {
      const value = plain(reply);
      if (value?.[0] === "server") return [reply.type];
      if (value?.[0] === "invalidate") {
        return (value[1] ?? ["all"]).map((key) => `invalidate ${key}`);
      }
      const isAboutIds = /GETREDIR|TRACKINGINFO/.test(command[1]);
      return [JSON.stringify(reply).replace(isAboutIds ? `"${clients[0].id}"` : "\0", "first")];
    }).sort((left, right) =>
      /^invalidate/.test(left + right) || /^invalidate/.test(right) ? left.localeCompare(right) : 0
    )
  );
}

for (const [topic, makers] of Object.entries(TOPICS)) {
  test(`${topic}: every connection is sent what Redis sends it`, async () => {
    await using redis = await startPeer(REFERENCE, "--notify-keyspace-events", "KEA");
    await using server = await startTestServer({ "threads": 4, "notify-keyspace-events": "KEA" });
    const pick = new Picker(seed);
    for (let round = 0; round < runs(6); round++) {
      using resources = new DisposableStack();
      const sides = [
        await join(server.port("resp-addr"), resources),
        await join(redis.port, resources),
      ];
      const history = [];
      let free = [...Array(CLIENT_COUNT).keys()];
      for (let turn = 0; turn < 100; turn++) {
        const speaker = pick.oneOf(...free);
        const command = (free.length === 1 ? pick.oneOf(...WRITES) : pick.oneOf(...makers))(pick)
          .flat(Infinity);
        history.push(`${speaker}: ${command.join(" ")}`);
        const [ours, theirs] = await Promise.all(
          sides.map(async (side) =>
            normalise(await exchange(side, speaker, command), side, command)
          ),
        );
        assert.deepEqual(
          ours,
          theirs,
          `${history.slice(-25).join("\n")}\n${JSON.stringify(ours)}\n${JSON.stringify(theirs)}`,
        );
        free = [...theirs.keys()].filter((number) => theirs[number] !== undefined);
      }
      resources.dispose();
      for (const port of [server.port("resp-addr"), redis.port]) {
        using client = await RespClient.connect(port);
        await until(async () => (await client.call("CLIENT", "LIST")).split("\n").length === 2);
        await client.call("FLUSHALL");
      }
    }
  });
}
