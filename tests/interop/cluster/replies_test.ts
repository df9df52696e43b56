/** A node that is a cluster by itself, beside a Redis that has been given every slot. */

import { assert } from "../../support/assert.ts";
import { RespClient } from "../../support/resp.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { freePort } from "../../support/port.ts";
import { REFERENCE, startPeer } from "../peers.ts";
import { Picker } from "../redis/picker.ts";

const ANNOUNCED = {
  "cluster-announce-ip": "10.1.2.3",
  "cluster-announce-port": "7000",
  "cluster-announce-hostname": "kv.example",
};

const pick = new Picker(1);
const name = () => pick.some(0, 8, () => pick.oneOf(..."ab{{}}\xe9\0")).join("");
const script = (body, ...keys) => ["EVAL", body, keys.length, ...keys];
const get = (...keys) => keys.map((key) => `redis.call('get','${key}')`).join(" ");

const REQUESTS = [
  ...["CLUSTER SLOTS", "CLUSTER SHARDS", "CLUSTER NODES", "CLUSTER MYID", "CLUSTER MYSHARDID"],
  ...["CLUSTER", "CLUSTER x", "CLUSTER REPLICAS x", "INFO cluster", "CONFIG GET databases"],
  ...["SET {a}1 1", "CLUSTER COUNTKEYSINSLOT 15495", "CLUSTER GETKEYSINSLOT 15495 9"],
  ...["CLUSTER GETKEYSINSLOT 15495 0", "CLUSTER GETKEYSINSLOT 1 -1", "CLUSTER GETKEYSINSLOT x 1"],
  ...["CLUSTER COUNTKEYSINSLOT 16384", "CLUSTER COUNTKEYSINSLOT x", "DEL {a}1"],
  ...["READONLY", "READWRITE", "ASKING", "REPLICAOF no one"],
  ...["SELECT 0", "SELECT 1", "SELECT 99", "SELECT x", "MOVE a 0", "SWAPDB 0 0"],
  ...["COPY {a}1 {a}2 DB 1", "COPY {a}1 {a}2 DB 0", "COPY a b", "MGET a b", "MGET {a}1 {a}2"],
  ...["ZUNIONSTORE a 1 b", "ZUNIONSTORE a 9 b", "XREAD STREAMS a b 0 0", "WATCH a b"],
  ...["SSUBSCRIBE a b", "SPUBLISH a b", "SUNSUBSCRIBE a", "SORT a STORE b"],
  ...["x*", "{a}*", "*{a}", "{a*}", "{b}*", "{}{a}*", "?{a}*", "nosort", "#", "a", "{a}*->f"]
    .flatMap((pattern) => [`SORT a BY ${pattern}`, `SORT a GET ${pattern}`]),
  ...["MULTI", "GET a", "GET b", "EXEC", "EXEC", "MULTI", "MGET a b", "EXEC"],
  ...["MULTI", "SET {a}1 1", "PING", "DEL {a}1", "EXEC", "WATCH a", "MULTI", "GET b", "EXEC"],
  script("return 1", "a", "b"),
  script(get("b"), "a"),
  script(get("a", "b")),
  script("redis.call('mget','a','b')"),
  script(`#!lua\n${get("b")}`, "a"),
  script(`#!lua\n${get("a", "b")}`),
  script(`#!lua flags=allow-cross-slot-keys\n${get("b")}`, "a"),
  script("#!lua flags=no-cluster\nreturn 1"),
  ...pick.some(300, 300, () => ["CLUSTER", "KEYSLOT", name()]),
].map((request) => Array.isArray(request) ? request : request.split(" "));

/** Leaves out what differs between any two nodes: ids, the bus's port and offsets. */
const essentials = (reply) =>
  JSON.stringify(reply).replace(/\b[0-9a-f]{40}\b/g, "ID").replace(/@\d+/, "@BUS");

for (const type of ["ip", "hostname", "unknown-endpoint"]) {
  test(`a cluster's commands get Redis's replies, with endpoints of the type ${type}`, async () => {
    const options = {
      "cluster-enabled": "yes",
      ...ANNOUNCED,
      "cluster-preferred-endpoint-type": type,
    };
    const flags = Object.entries({ ...options, "cluster-port": `${freePort()}` })
      .flatMap(([key, value]) => [`--${key}`, value]);
    await using redis = await startPeer(REFERENCE, ...flags);
    await using server = await startTestServer(options);
    using ours = await RespClient.connect(server.port());
    using theirs = await RespClient.connect(redis.port);
    await theirs.call("CLUSTER", "SET-CONFIG-EPOCH", 1);
    await theirs.call("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
    await until(async () => /cluster_state:ok/.test(await theirs.call("CLUSTER", "INFO")));
    const [ourInfo, theirInfo] = await Promise.all(
      [ours, theirs].map(async (client) => (await client.call("CLUSTER", "INFO")).split("\r\n")),
    );
    assert.deepEqual(ourInfo.filter((line) => !theirInfo.includes(line)), []);
    const differences = [];
    for (const version of [2, 3]) {
      for (const client of [ours, theirs]) {
        assert.ok((await client.call("HELLO", version)).includes("cluster"));
      }
      // Only the first three replies depend on the type of endpoint.
      for (const request of type === "ip" ? REQUESTS : REQUESTS.slice(0, 3)) {
        const [[our], [their]] = await Promise.all(
          [ours, theirs].map((one) => one.pipeline([request])),
        );
        if (essentials(our) !== essentials(their)) {
          differences.push([request, essentials(our), essentials(their)]);
        }
      }
    }
    assert.deepEqual(differences, []);
  });
}
