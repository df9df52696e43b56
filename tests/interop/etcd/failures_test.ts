/** One kind of failure at a time. `faults_test.ts` mixes them. */

import { sleep } from "../../../lib/base/timers.ts";
import { encodeMap } from "../../../lib/cluster/control/etcd/mirror.ts";
import { succeed } from "../../packaging/support.ts";
import { assert } from "../../support/assert.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { Wire } from "../../support/wire.ts";
import { LEASE_MS, withRig } from "./rig.ts";

test("a dead primary is replaced by its most advanced replica, and a lost replica by a spare", () =>
  withRig(async (rig) => {
    // A replica whose own lease ran out in a stall of the machine would not stand in the election.
    rig.startEtcd({ settings: { "cluster-lease": "6s" } });
    await rig.watch();
    await rig.addNodes(3, { "cluster-refill-after": "0" });
    await rig.do("create --replicas 2");
    await rig.fill();
    // Of equal replicas, the one with the lower id would win.
    const [primary, ...replicas] = rig.holdersOf("k");
    const [behind, ahead] = replicas.sort((left, right) => left.id < right.id ? -1 : 1);
    behind.signal("SIGSTOP");
    await primary.call("CLIENT", "KILL", "TYPE", "replica");
    await rig.send("k", ["SET", "k", "late"], ["WAIT", 1, 0]);
    await primary.kill();
    behind.signal("SIGCONT");
    await until(() => rig.groupOf(primary).primary !== primary.id);
    assert.equal(rig.holdersOf("k")[0], ahead);
    assert.deepEqual(await rig.send("k", ["GET", "k"]), ["late"]);
    await behind.diagnosed(/^WARN cluster: short of replicas \(1 group; 0 spares; down: /m);
    assert.match(await ahead.get("/metrics"), /^minikv_cluster_promotions_total 1$/m);

    const spare = await rig.addNode();
    await until(() => rig.groupOf(spare));
    await rig.settled();
    assert.equal(rig.groupOf(primary), undefined);
    assert.equal(await spare.call("DBSIZE"), rig.keys.length + 1);
  }));

test("a primary that restarts empty never empties its group, and only --force gives data up", () =>
  withRig(async (rig) => {
    await rig.formPair(1);
    await rig.fill();
    const [first, second] = rig.holdersOf("k");
    second.signal("SIGSTOP");
    await first.kill();
    await first.start();
    await until(() => rig.mirror.nodes.get(first.id)?.ballot);
    await first.diagnosed(/^FAIL cluster: awaiting election/m);
    assert.match(await first.call("SET", "k", "v"), /^-CLUSTERDOWN/);
    second.signal("SIGCONT");
    await rig.assertFilled();
    await rig.settled();
    assert.deepEqual(rig.holdersOf("k"), [second, first]);
    assert.equal(await first.call("DBSIZE"), rig.keys.length);

    await Promise.all([first.kill(), second.kill()]);
    const spare = await rig.addNode();
    await spare.diagnosed(/^FAIL cluster: slots uncovered \(16384 slots; down: /m);
    assert.match(await spare.get("/metrics"), /^minikv_cluster_uncovered_slots 16384$/m);
    assert.equal((await rig.try("status")).code, 1);
    assert.match((await rig.try(`failover ${second.address}`)).stderr, /--force/);
    await rig.do(`failover ${second.address} --force`);
    assert.equal(await spare.call("SET", "k", "v"), "OK");
  }));

test("a cluster serves without etcd, and puts back a map that etcd has lost", () =>
  withRig(async (rig) => {
    rig.startEtcd({ count: 3 });
    await rig.watch();
    await rig.addNodes(2, { logged: true });
    await rig.do("create --replicas 1");
    await rig.fill();
    const older = rig.mirror.map;
    await rig.members[0].kill();
    await rig.addNodes(2, { logged: true });
    await rig.do("rebalance");
    await rig.settled();
    const { version } = rig.mirror.map;

    for (const member of rig.members) await member.kill();
    await rig.nodes[0].diagnosed(/^WARN etcd: out of touch/m);
    await sleep(LEASE_MS);
    await rig.fill();
    await rig.assertFilled();

    for (const member of rig.members) Deno.removeSync(member.folder, { recursive: true });
    for (const member of rig.members) member.start(rig.members);
    await rig.settled();
    assert.ok(rig.mirror.map.version >= version);

    // Now the nodes have only their files to tell them that the map is an old one.
    await Promise.all(rig.nodes.map((node) => node.kill()));
    await rig.etcd.put({ key: rig.mirror.keys.map, value: encodeMap(older) }, []);
    await Promise.all(rig.nodes.map((node) => node.start()));
    await until(() => rig.mirror.map.groups.length === 2);
    await rig.assertFilled();
    await rig.settled();
    await rig.nodes[0].diagnosed(/^OK +cluster: ok \((primary|replica); 2 groups, 0 spares/m);
  }));

test("a replica takes no copy from another server that has its primary's address", () =>
  withRig(async (rig) => {
    await rig.formPair(1);
    await rig.fill(5);
    const [primary, replica] = rig.holdersOf("k");
    // Without etcd there is no election, so the replica keeps trying that address.
    await rig.members[0].kill();
    await primary.kill();
    await replica.diagnosed(/^FAIL cluster: slots uncovered .*without etcd/ms);
    primary.options = {};
    await primary.start();
    await replica.diagnosed(/replication: link down .* is not serving as the group's primary/);
    rig.members[0].start();
    await until(() => rig.holdersOf("k")[0] === replica);
    await rig.assertFilled();
  }));

test("a replica that has missed writes does not replace a primary's log that has them", () =>
  withRig(async (rig) => {
    await rig.formPair(1, { logged: true });
    await rig.fill(5);
    for (const signal of ["SIGTERM", "SIGKILL"]) {
      const [primary, replica] = rig.holdersOf("k");
      const { milestone } = rig.groupOf(primary);
      await replica.kill();
      await until(() => !rig.mirror.nodes.has(replica.id));
      await rig.send("k", ["SET", "k", signal]);
      if (signal === "SIGKILL") {
        await until(() => rig.groupOf(primary).milestone.offset > milestone.offset);
      }
      await primary.kill(signal);
      await replica.start();
      await until(() => rig.mirror.nodes.get(replica.id)?.ballot?.opens);
      await replica.diagnosed(/^FAIL cluster: slots uncovered/m);
      assert.match((await rig.try(`drain ${replica.address}`)).stderr, /its group's only copy/);
      await primary.start();
      assert.deepEqual(await rig.send("k", ["GET", "k"]), [signal]);
      await rig.settled();
    }
  }));

/** For each listener, a write and the start of its acknowledgement. */
const WRITES = [
  ["resp-addr", "SET k v\r\n", "+OK"],
  ["resp-addr", "FLUSHALL\r\n", "+OK"],
  ["resp-addr", `EVAL "return redis.call('SET','k','v')" 0\r\n`, "+OK"],
  ["addr", "set k 1\r\nv\r\n", "STORED"],
  ["memcached-addr", "set k 0 0 1\r\nv\r\n", "STORED"],
  ["memcached-addr", "ms k 1\r\nv\r\n", "HD"],
  ["memcached-addr", "flush_all\r\n", "OK"],
  [
    "memcached-addr",
    `\x80\x01\0\x01\x08\0\0\0\0\0\0\x0a${"\0".repeat(20)}kv`,
    "\x81\x01\0\0\0\0\0\0",
  ],
  ["binary-addr", "\x0b\0\0\0\x02\x01\0\0\0\0\0\x01\0kv", "\x01\0\0\0\0"],
];

test("a primary that was frozen acknowledges no write on waking, on any thread or in any protocol", () =>
  withRig(async (rig) => {
    rig.startEtcd();
    await rig.watch();
    const any = "127.0.0.1:0";
    await rig.addNodes(2, { "threads": 4, "addr": any, "memcached-addr": any, "binary-addr": any });
    await rig.do("create --replicas 1");
    const [primary, replica] = rig.holdersOf("k");
    using opened = new DisposableStack();
    const writers = [];
    for (const [listener, request, ack] of WRITES.flatMap((write) => Array(4).fill(write))) {
      const wire = await until(async () => {
        const wire = opened.use(await Wire.connect(primary.process.port(listener)));
        await wire.send(request);
        return await wire.read(ack.length) === ack && wire;
      });
      const size = request.includes("\x80")
        ? 24
        : ack.length + (listener === "binary-addr" ? 0 : 2);
      await wire.read(size - ack.length);
      writers.push({ wire, request, ack });
    }
    await rig.fill(1);
    primary.signal("SIGSTOP");
    await until(() => rig.holdersOf("k")[0] === replica);
    for (const { wire, request } of writers) await wire.send(request);
    primary.signal("SIGCONT");
    for (const { wire, ack } of writers) assert.notEqual(await wire.read(ack.length), ack);
  }));

test("after etcd is restored from a backup that has the nodes' leases, the cluster settles again", () =>
  withRig(async (rig) => {
    await rig.formPair(1);
    await rig.fill(5);
    const [etcd] = rig.members;
    const backup = rig.pathOf("backup");
    await etcd.kill();
    await succeed(["cp", "-a", etcd.folder, backup]);
    etcd.start();
    await rig.settled();
    await rig.do(`failover ${rig.holdersOf("k")[1].address}`);
    await rig.send("k", ["SET", "k", "after the backup"], ["WAIT", 1, 0]);
    const { version } = rig.mirror.map;

    await etcd.kill();
    await until(() => rig.mirror.failure !== null);
    // Without etcd and without its replica, a primary cannot tell that it has not been replaced.
    const [primary, replica] = rig.holdersOf("k");
    replica.signal("SIGSTOP");
    await primary.diagnosed(/^FAIL cluster: not serving/m);
    assert.match(await primary.get("/metrics"), /^minikv_cluster_fenced 1$/m);
    replica.signal("SIGCONT");
    etcd.folder = backup;
    etcd.start();
    await until(() => rig.mirror.failure === null && rig.mirror.map.version >= version);
    await rig.settled();
    assert.deepEqual(await rig.send("k", ["GET", "k"]), ["after the backup"]);
  }));

test("a node keeps its data from a map that others made of an older one, until an operator chooses", () =>
  withRig(async (rig) => {
    await rig.formPair(1, { logged: true });
    await rig.fill(5);
    const [early, late] = rig.holdersOf("k");
    const [history] = rig.groupOf(early).histories;
    await early.kill();
    await until(() => rig.holdersOf("k")[0] === late);
    // Until the map lists its history, it could not be elected again without the other's vote.
    await until(() => rig.groupOf(late).histories[0] !== history);
    await rig.send("k", ["SET", "k", "late"]);
    await late.kill("SIGTERM");
    const { version } = rig.mirror.map;
    const loseMap = async () => {
      const body = JSON.stringify({ key: btoa(rig.mirror.keys.map) });
      const url = `${rig.members[0].url}/v3/kv/deleterange`;
      await (await fetch(url, { method: "POST", body })).text();
    };
    await loseMap();
    await until(() => rig.mirror.map === null);
    await early.start();
    await until(async () => await early.call("SET", "k", "early") === "OK");
    await until(async () => {
      const { map } = rig.mirror;
      if (map.version > version) return true;
      await rig.mirror.swap({ ...map, version: map.version + 1 });
    });

    await late.start();
    await late.diagnosed(/^FAIL etcd: map forked/m);
    await early.kill("SIGTERM");
    await loseMap();
    assert.deepEqual(await rig.send("k", ["GET", "k"]), ["late"]);
  }));

test("an etcd that is full is named as the cause when a failover waits for it", () =>
  withRig(async (rig) => {
    await rig.formPair(1);
    await rig.fill(5);
    const [primary, replica] = rig.holdersOf("k");
    const alarm = async (action) => {
      const body = JSON.stringify({ action, alarm: "NOSPACE", memberID: 1 });
      const url = `${rig.members[0].url}/v3/maintenance/alarm`;
      await (await fetch(url, { method: "POST", body })).text();
    };
    await alarm("ACTIVATE");
    await primary.kill();
    await replica.diagnosed(/^WARN etcd: .*database space exceeded; compact/m);
    await alarm("DEACTIVATE");
    await rig.assertFilled();
    await replica.diagnosed(/^OK +etcd/m);
  }));
