/**
 * Two groups and a spare, whose slots move all the time, under seeded kills, freezes and partitions of the
 * nodes and of etcd. `faults_test.ts` runs this in a network namespace of its own.
 */

import { sleep } from "../../../lib/base/timers.ts";
import { isVacant, membersOf } from "../../../lib/cluster/control/records.ts";
import { countSlots, maskOf, rangesOf } from "../../../lib/commands/cluster/slot_map.ts";
import { assert } from "../../support/assert.ts";
import { runs, seed } from "../../support/fuzz.ts";
import { seededRandom } from "../../support/random.ts";
import { until } from "../../support/until.ts";
import { Network } from "./network.ts";
import { LEASE_MS, withRig } from "./rig.ts";
import { Witness } from "./witness.ts";

const KEYS = Array.from({ length: 12 }, (_, index) => `list:${index}`);
/** Long enough for a lease to run out and an election to end. */
const LONG_MS = 2 * LEASE_MS;
const MOVE_GAP_MS = 100;

const random = seededRandom(seed);
const pick = (choices) => choices[random(choices.length)];
await using network = await Network.create();

/** Each begins a fault, and gives the function that ends it. */
function faultsOf(rig) {
  const [etcd] = rig.members;
  const othersOf = (victim) => rig.nodes.filter((node) => node !== victim).map(({ host }) => host);
  const freeze = (victim) => {
    victim.signal("SIGSTOP");
    return () => victim.signal("SIGCONT");
  };
  const kill = async (victim) => {
    await victim.kill();
    return () => victim.start();
  };
  return {
    node: {
      freeze,
      isolate: (node) => network.cut(node.host, [etcd.host, ...othersOf(node)]),
      kill,
      async wipe(node) {
        const restart = await kill(node);
        Deno.removeSync(node.options["wal-path"]);
        return restart;
      },
      "cut from etcd": (node) => network.cut(node.host, [etcd.host]),
      "cut from the nodes": (node) => network.cut(node.host, othersOf(node)),
    },
    etcd: {
      kill: () => kill(etcd),
      freeze: () => freeze(etcd),
      isolate: () => network.cut(etcd.host, othersOf(null)),
    },
  };
}

/** Keeps a move under way, of a part of the larger group's slots. Gives how many it began. */
async function shuttle({ mirror }, signal) {
  const choose = seededRandom(seed + 1);
  let count = 0;
  while (await sleep(MOVE_GAP_MS, signal)) {
    const { map, nodes } = mirror;
    if (map.moves.length > 0 || map.groups.some((group) => isVacant(group, nodes))) continue;
    const [from, to] = map.groups.toSorted((a, b) => countSlots(b.slots) - countSlots(a.slots));
    const first = choose(12288);
    const slots = rangesOf(maskOf(from.slots).fill(0, 0, first).fill(0, first + 4096));
    if (slots.length === 0) continue;
    const moves = [{ id: `move-${map.version}`, from: from.id, to: to.id, slots }];
    if (await mirror.swap({ ...map, version: map.version + 1, moves }).catch(() => false)) count++;
  }
  return count;
}

/** The first rounds each take another fault to a primary. Later ones draw anything, and add etcd's. */
async function playRound(rig, round) {
  const faults = faultsOf(rig);
  const opening = [["freeze"], ["isolate"], ["kill", "freeze"], ["cut from etcd", "kill"]][round];
  const [ofNode, ofEtcd] = opening ??
    [pick(Object.keys(faults.node)), random(2) === 0 ? pick(Object.keys(faults.etcd)) : undefined];
  const members = membersOf(pick(rig.mirror.map.groups));
  const victim = rig.node(opening || random(4) > 0 ? members[0] : members[1]);
  const durationMs = opening || random(3) > 0 ? LONG_MS : random(LONG_MS);
  console.log(`${new Date().toISOString()} ${ofNode} ${victim.address}; etcd: ${ofEtcd ?? "well"}`);

  await sleep(random(2 * MOVE_GAP_MS));
  const endings = [await faults.node[ofNode](victim)];
  const etcdAfterMs = random(durationMs + 1);
  await sleep(etcdAfterMs);
  if (ofEtcd) endings.splice(random(2), 0, await faults.etcd[ofEtcd]());
  await sleep(durationMs - etcdAfterMs);
  // However slow the machine, these rounds must see the primary replaced before it returns.
  if (opening && !ofEtcd) await until(() => rig.groupOf(victim)?.primary !== victim.id);
  for (const end of endings) await end();
}

await withRig(async (rig) => {
  rig.startEtcd({ host: await network.addHost() });
  await rig.watch();
  const hosts = await Promise.all([1, 2, 3, 4, 5].map(() => network.addHost()));
  await Promise.all(hosts.map((host, index) =>
    rig.addNode({
      host,
      "logged": true,
      "threads": index === 0 ? 4 : 1,
      "trusted-networks": "private",
      "cluster-refill-after": "1s",
    })
  ));
  await rig.do("create --replicas 1");
  await rig.fill();

  const witness = new Witness(rig.nodes, KEYS);
  const ended = new AbortController();
  const moving = shuttle(rig, ended.signal);
  try {
    for (let round = 0; round < runs(4); round++) {
      await playRound(rig, round);
      // A second loss before the first is mended could take both copies of a write.
      const mendedAt = performance.now();
      await until(() =>
        new Set(
          witness.writes.filter((one) => one.sentAt > mendedAt && one.isConfirmed).map(({ key }) =>
            key
          ),
        ).size === KEYS.length
      );
      await rig.settled();
    }
  } finally {
    ended.abort();
    await witness.stop();
  }
  const moves = await moving;
  await rig.do("rebalance");

  witness.assertOneWriter();
  await rig.assertFilled();
  for (const key of KEYS) {
    const [values] = await rig.send(key, ["LRANGE", key, 0, -1]);
    witness.assertConfirmedAreIn(key, values.map(({ value }) => value));
  }
  const elections = rig.nodes.flatMap(({ logs }) => logs.match(/"elected primary/g) ?? []).length;
  assert.ok(elections >= 2 && moves > 0);
  assert.ok(rig.nodes.every(({ process }) => !process.hasExited));
  const confirmed = witness.writes.filter(({ isConfirmed }) => isConfirmed).length;
  console.log(
    `passed: ${moves} moves, ${elections} elections, ${witness.writes.length} writes, ${confirmed} confirmed`,
  );
});
