/** One kind of failure at a time. `faults_test.ts` mixes them. */

import { sleep } from "../../../lib/base/timers.ts";
import { encodeMap } from "../../../lib/cluster/control/etcd/mirror.ts";
import { assert } from "../../support/assert.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { LEASE_MS, withRig } from "./rig.ts";

test("a dead primary is replaced by its most advanced replica, and a lost replica by a spare", () =>
  withRig(async (rig) => {
    rig.startEtcd();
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
    rig.startEtcd();
    await rig.watch();
    await rig.addNodes(2);
    await rig.do("create --replicas 1");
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
    rig.startEtcd();
    await rig.watch();
    await rig.addNodes(2);
    await rig.do("create --replicas 1");
    await rig.fill(5);
    const [primary, replica] = rig.holdersOf("k");
    // Without etcd there is no election, so the replica keeps trying that address.
    await rig.members[0].kill();
    await primary.kill();
    primary.options = {};
    await primary.start();
    await replica.diagnosed(/replication: link down .* is not serving as the group's primary/);
    rig.members[0].start();
    await until(() => rig.holdersOf("k")[0] === replica);
    await rig.assertFilled();
  }));
