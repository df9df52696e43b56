import { readKeyspace } from "../../rdb/support.ts";
import { assert } from "../../support/assert.ts";
import { runs, seed } from "../../support/fuzz.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { PEERS } from "../peers.ts";
import { Picker } from "../redis/picker.ts";
import {
  fill,
  groupsOf,
  openMiniKv,
  openPeer,
  openRedis,
  randomWriter,
  replayedKeyspace,
} from "./support.ts";

const following = ({ port }) => ({ "replica-of": `127.0.0.1:${port}`, "log-level": "fatal" });

async function infoOf({ call }, field) {
  return new RegExp(`^${field}:(.*)\r`, "m").exec(await call("INFO"))?.[1];
}

/** WAIT covers only its own client's writes, so it follows one. */
async function replicate({ call }, replicas = 1, follower = null) {
  await until(async () => {
    const failure = follower && await infoOf(follower, "minikv_link_failure");
    assert.doesNotMatch(failure ?? "", /cannot|damaged/);
    await call("SET", "replicated", "yes");
    return await call("WAIT", replicas, 100) === replicas;
  });
}

/** Redis tells no replica how much a group has read, or of reads that hand out nothing new. */
async function replicatedKeyspace({ call }) {
  const keyspace = await readKeyspace(call);
  for (const group of groupsOf(keyspace)) {
    delete group["entries-read"];
    delete group.consumers;
    group.pending = group.pending.map(([id, owner]) => [id, owner]);
  }
  return keyspace;
}

async function assertSameData(copy, source) {
  assert.deepEqual(await replicatedKeyspace(copy), await replicatedKeyspace(source));
}

/** Only this user may replicate, and it may do nothing else. */
const USERS = [
  ..."--user default on nopass ~* &* +@all -psync -sync".split(" "),
  ..."--user copier on >secret +psync +replconf +ping".split(" "),
];

/** The generators make the reference's commands. These are Valkey's, some of which it alone takes. */
function valkeyWrite(pick) {
  const [key, hash, field] = ["k", "h", "f"].map((kind) => `${kind}:${pick.between(1, 8)}`);
  const value = pick.between(1, 2);
  const expiry = pick.oneOf("", "KEEPTTL", "EX 9999", "PXAT 4102444800000", "PXAT 1");
  const presence = pick.oneOf("", "NX", "XX");
  return pick.oneOf(
    `MSETEX 2 ${key} ${value} k:0 1 ${presence} ${expiry}`,
    `SET ${key} ${pick.between(1, 2)} IFEQ ${value} ${pick.oneOf("", "GET")} ${expiry}`,
    `DELIFEQ ${key} ${value}`,
    `HSETEX ${hash} ${presence} ${pick.oneOf("", "FNX", "FXX")} ${expiry} FIELDS 1 ${field} 1`,
    `HINCRBYFLOAT ${hash} ${field} 0.5`,
    `HGETEX ${hash} PERSIST FIELDS 1 ${field}`,
  ).split(/ +/).filter(Boolean);
}

for (const [index, peer] of PEERS.entries()) {
  const [threads, diskless] = index % 2 === 0 ? [4, "yes"] : [1, "no"];
  test(`a follower of ${peer} stays identical (threads ${threads}, diskless ${diskless})`, async () => {
    await using redis = await openPeer(
      peer,
      ...["--repl-diskless-sync", diskless, "--repl-backlog-size", "64mb", ...USERS],
    );
    await fill(redis);
    await using minikv = await openMiniKv({
      ...following(redis),
      "threads": threads,
      "primary-user": "copier",
      "primary-token": "secret",
      "log-level": "error",
    });
    await using twin = await openPeer(
      peer,
      ...`--replicaof 127.0.0.1 ${redis.port} --masteruser copier --masterauth secret`.split(" "),
    );
    const catchUp = () => replicate(redis, 2, minikv);
    await catchUp();
    assert.deepEqual(await readKeyspace(minikv.call), await readKeyspace(redis.call));
    await redis.call("FLUSHALL");
    await fill(redis);
    const pick = new Picker(seed);
    await redis.client.pipeline(Array.from({ length: runs(400) }, () => valkeyWrite(pick)));
    await catchUp();
    assert.deepEqual(await replayedKeyspace(minikv, peer), await replayedKeyspace(twin, peer));
    await redis.call("FLUSHALL");

    const write = await randomWriter(seed * 10 + index);
    for (let round = 0; round < runs(8); round++) {
      await write(redis, 5);
      if (round % 8 === 0) await redis.call("CLIENT", "KILL", "TYPE", "replica");
      await write(redis, 5);
      await catchUp();
      await assertSameData(minikv, redis);
      assert.deepEqual(await replayedKeyspace(minikv, peer), await replayedKeyspace(twin, peer));
    }
    assert.equal(await infoOf(redis, "sync_full"), "2");
    assert.ok(await infoOf(redis, "sync_partial_ok") > 0);
  });
}

test("what is followed reaches the log and further replicas, and outlives the link", async () => {
  await using redis = await openRedis("--requirepass", "secret");
  await redis.call("AUTH", "secret");
  await fill(redis);
  const log = { "wal-path": `${redis.folder}/log` };
  let expected;
  {
    await using minikv = await openMiniKv({ ...log, "primary-token": "secret" });
    await using second = await openMiniKv(following(minikv));
    await minikv.call("SET", "older", "data");
    assert.equal(await minikv.call("REPLICAOF", "127.0.0.1", redis.port), "OK");
    await replicate(redis);
    await redis.call("EVAL", "redis.call('incr', 'a') redis.call('spop', 'set:700', 5)", 0);
    await redis.call("SET", "last", "write");
    await until(async () => await second.call("GET", "last") === "write");
    await assertSameData(second, redis);
    assert.match(await minikv.call("SET", "k", "v"), /^-READONLY/);

    expected = await replicatedKeyspace(redis);
    assert.equal(await minikv.call("REPLICAOF", "NO", "ONE"), "OK");
    await redis.call("SET", "too late", "v");
    await until(async () => await infoOf(redis, "connected_slaves") === "0");
  }
  await using restarted = await openMiniKv(log);
  assert.deepEqual(await replicatedKeyspace(restarted), expected);
});

test("a follower hides an expired key, and keeps it until Redis decides", async () => {
  await using redis = await openRedis();
  await using minikv = await openMiniKv({ ...following(redis), "cleanup-interval": "1ms" });
  await replicate(redis);
  // The link is down until the first deadline has passed, and so is the key's extension unheard.
  await redis.call("CONFIG", "SET", "requirepass", "closed");
  await redis.call("CLIENT", "KILL", "TYPE", "replica");
  await redis.client.pipeline([
    ["MULTI"],
    ["SET", "saved", "v", "PX", 1],
    ["RPUSH", "list", "a"],
    ["PEXPIRE", "list", 1],
    ["RPUSH", "list", "b"],
    ["PERSIST", "list"],
    ["PERSIST", "saved"],
    ["SET", "doomed", "v", "PX", 1],
    ["EXEC"],
  ]);
  await until(async () => await redis.call("GET", "doomed") === null);
  await redis.call("CONFIG", "SET", "requirepass", "");
  await replicate(redis);
  await assertSameData(minikv, redis);
  assert.equal(await infoOf(redis, "sync_full"), "1");
});

test("a replica of Redis can be followed, from the database that its stream is in", async () => {
  await using redis = await openRedis();
  await using middle = await openRedis("--replicaof", "127.0.0.1", `${redis.port}`);
  await redis.call("SELECT", 5);
  await replicate(redis);
  await using minikv = await openMiniKv(following(middle));
  await until(async () => await infoOf(minikv, "master_link_status") === "up");
  await redis.call("SET", "k", "v");
  await minikv.call("SELECT", 5);
  await until(async () => await minikv.call("GET", "k") === "v");

  // Its promotion gives the history a new id, under which the link resumes.
  await middle.call("REPLICAOF", "NO", "ONE");
  await replicate(middle);
  await middle.call("CLIENT", "KILL", "TYPE", "replica");
  await replicate(middle);
  await assertSameData(minikv, middle);
  assert.equal(await infoOf(middle, "sync_full"), "1");
});

test("what cannot be held stops the follower, with the key and the cause", async () => {
  await using redis = await openRedis();
  await using early = await openMiniKv(following(redis));
  await replicate(redis);
  const assertStopped = async (minikv, cause) => {
    assert.match(await until(() => infoOf(minikv, "minikv_link_failure")), cause);
    const ops = `http://127.0.0.1:${minikv.server.port("ops-addr")}`;
    assert.match(await (await fetch(`${ops}/doctor`)).text(), cause);
  };
  // The copy that it asks for next would give it the other cause, so that is kept waiting.
  await redis.call("CONFIG", "SET", "repl-diskless-sync-delay", 3600);
  await redis.call("ARSET", "odd", 0, "v");
  await assertStopped(early, /ARSET.* on key .*odd.* in database 0/);
  await redis.call("CONFIG", "SET", "repl-diskless-sync-delay", 0);
  await using late = await openMiniKv(following(redis));
  await assertStopped(late, /odd.* in database 0: it is an array/);
  assert.match(await late.call("GET", "replicated"), /^-(LOADING|MASTERDOWN)/);
});
