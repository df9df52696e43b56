/** The control plane's decisions, as properties over seeded clusters. No process is started. */

import * as fc from "fast-check";
import { Laggards } from "../../lib/cluster/control/node/laggards.ts";
import { Tenure } from "../../lib/cluster/control/node/tenure.ts";
import { evenRanges, nextMoves } from "../../lib/cluster/control/plan/balancing.ts";
import { chooseSpare, deal, usableSpares } from "../../lib/cluster/control/plan/dealing.ts";
import * as edits from "../../lib/cluster/control/plan/edits.ts";
import { elect } from "../../lib/cluster/control/plan/election.ts";
import { Pledge } from "../../lib/commands/cluster/pledge.ts";
import { countSlots, maskOf } from "../../lib/commands/cluster/slot_map.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { seededRandom } from "../support/random.ts";
import { test } from "../support/test.ts";

const check = (count, ...rest) => fc.assert(fc.property(...rest), { seed, numRuns: runs(count) });
const upTo = (max, min = 0) => fc.integer({ min, max });
const nodeOf = (id, more = {}) => (
  { id, host: id, port: 1, run: id, lease: id, leaseMs: 3000, hasKeys: false, ...more }
);
const byId = (nodes) => new Map(nodes.map((node) => [node.id, node]));
const tally = (values) =>
  [...Map.groupBy(values, (value) => value).values()].map((all) => all.length);

/** Group `gN` has the primary `N.0`, and replicas from `N.1` on. */
function mapOf(slotsOfGroups, replicas = 0) {
  const groups = slotsOfGroups.map((slots, index) => ({
    id: `g${index}`,
    members: Array.from({ length: replicas + 1 }, (_, rank) => nodeOf(`${index}.${rank}`)),
    slots,
    history: "new",
  }));
  return edits.withNewGroups(edits.emptyMap("c", replicas), groups);
}

test("dealing makes whole groups, and puts a group's nodes on different hosts if that can be done", () => {
  check(
    300,
    fc.array(upTo(5), { minLength: 4, maxLength: 30 }),
    upTo(3),
    upTo(40),
    (hosts, replicas, lead) => {
      const spares = hosts.map((host, index) => nodeOf(`n${index}`, { host: `h${host}` }));
      const groups = deal(spares, replicas, spares[lead]);
      assert.equal(groups.length, Math.floor(spares.length / (replicas + 1)));
      assert.ok(groups.every((members) => members.length === replicas + 1));
      assert.equal(new Set(groups.flat()).size, groups.flat().length);
      if (lead < spares.length) assert.ok(groups.some(([primary]) => primary === spares[lead]));
      // A host can give each group one node.
      const usable = tally(hosts).reduce((sum, count) => sum + Math.min(count, groups.length), 0);
      if (usable < groups.flat().length) return;
      for (const members of groups) {
        assert.ok(
          tally(members.map(({ host }) => host)).every((n) => n === 1),
        );
      }
    },
  );
});

test("dealing spreads the primaries over the hosts", () => {
  const spares = [..."aabbcc"].map((host, index) => nodeOf(`n${index}`, { host }));
  assert.deepEqual(deal(spares, 1).map(([{ host }]) => host).sort(), ["a", "b", "c"]);
});

test("a group is refilled from another host, and never with a drained node or one with its own keys", () => {
  const map = edits.unlisting(mapOf([[]]), [{ id: "drained", drainedRun: "drained" }, {
    id: "stale",
  }]);
  const nodes = byId([
    nodeOf("0.0"),
    nodeOf("beside", { host: "0.0" }),
    nodeOf("drained"),
    nodeOf("foreign", { hasKeys: true }),
    nodeOf("stale", { hasKeys: true }),
  ]);
  assert.deepEqual(usableSpares({ map, nodes }).map(({ id }) => id), ["beside", "stale"]);
  assert.equal(chooseSpare({ map, nodes }, map.groups[0]).id, "stale");
  nodes.set("drained", nodeOf("drained", { run: "restarted" }));
  assert.equal(usableSpares({ map, nodes }).length, 3);
});

test("moves even out the slots in any order and through failures, and no slot travels twice", () => {
  check(
    25,
    upTo(12, 1),
    upTo(12),
    fc.array(upTo(23), { maxLength: 3 }),
    fc.nat(),
    (old, added, drains, luck) => {
      const random = seededRandom(luck);
      let map = mapOf([...evenRanges(old).map((range) => [range]), ...Array(added).fill([])]);
      for (const index of drains.filter((index) => index > 0 && index < old + added)) {
        map = edits.withGroup(map, map.groups[index], { isDraining: true });
      }
      const before = map.groups.map(({ slots }) => countSlots(slots));
      let travelled = 0;
      for (let failures = 5;;) {
        const started = nextMoves(map, () => true).map((move) => ({ ...move, id: move.from }));
        map = { ...map, moves: [...map.moves, ...started] };
        if (map.moves.length === 0) break;
        assert.ok(
          tally(map.moves.flatMap(({ from, to }) => [from, to])).every((count) => count === 1),
        );
        const move = map.moves[random(map.moves.length)];
        const source = map.groups.find(({ id }) => id === move.from);
        if (random(5) === 0 && failures-- > 0) {
          map = edits.withPrimary(map, source, nodeOf(source.primary));
          assert.ok(!map.moves.includes(move));
          continue;
        }
        map = edits.withSlotsMoved(map, move, { history: "new", offset: 1 });
        travelled += countSlots(move.slots);
      }
      const ranges = map.groups.flatMap(({ slots }) => slots);
      assert.equal(countSlots(ranges), 16384);
      assert.equal(maskOf(ranges).indexOf(0), -1);
      const after = map.groups.map(({ slots }) => countSlots(slots));
      const kept = after.filter((_, index) => !map.groups[index].isDraining);
      assert.equal(kept.reduce((sum, count) => sum + count), 16384);
      assert.ok(Math.max(...kept) - Math.min(...kept) <= 1);
      const gained = after.reduce(
        (sum, count, index) => sum + Math.max(count - before[index], 0),
        0,
      );
      assert.equal(travelled, gained);
    },
  );
});

const GROUP = { ...mapOf([[]], 3).groups[0], histories: ["new", "old"], floor: 5 };
const voter = (id, history, offset, { term = 1, opens = true, priority = 100 } = {}) =>
  nodeOf(id, { priority, ballot: { term, opens, positions: [{ history, offset }] } });

test("an election takes the most advanced copy, and no lesser one while a member is unheard", () => {
  const member = fc.record({
    state: fc.constantFrom("voted", "voted", "voted", "voted", "silent", "down"),
    history: fc.constantFrom("new", "old", "other"),
    offset: upTo(9),
    opens: fc.boolean(),
  });
  check(1000, fc.array(member, { minLength: 4, maxLength: 4 }), (drawn) => {
    const members = drawn.map((one, rank) => ({ ...one, id: `0.${rank}` }));
    const running = members.filter(({ state }) => state !== "down");
    const result = elect(
      GROUP,
      byId(
        running.map(({ id, state, history, offset, opens }) =>
          voter(id, history, offset, { opens, term: state === "silent" ? 0 : 1 })
        ),
      ),
    );
    if (running.some(({ state }) => state === "silent") || !running.some(({ opens }) => opens)) {
      return assert.equal(result, null);
    }
    const worth = ({ history, offset }) =>
      ({ new: 200 + offset, old: 100 + offset, other: 0 })[history];
    const best = Math.max(...running.map(worth));
    const isWhole = best % 100 >= GROUP.floor;
    if (!isWhole && running.length < members.length) return assert.equal(result, null);
    assert.equal(worth(members.find(({ id }) => id === result.winner.id)), best);
    assert.equal(result.keepsData, isWhole);
    if (best === 0) assert.equal(result.winner.id, GROUP.primary);
  });
});

test("an election prefers a replica, heeds replica-priority, and can be forced", () => {
  const winner = (group, ...voters) => elect({ ...GROUP, ...group }, byId(voters))?.winner.id;
  assert.equal(winner({}, voter("0.0", "new", 7), voter("0.1", "new", 7)), "0.1");
  assert.equal(winner({}, voter("0.1", "new", 7), voter("0.2", "new", 7, { priority: 1 })), "0.2");
  assert.equal(winner({}, voter("0.1", "new", 9, { priority: 0 }), voter("0.2", "new", 7)), "0.2");
  const pair = { replicas: ["0.1"] };
  assert.equal(
    winner(pair, voter("0.0", "other", 0), voter("0.1", "new", 9, { priority: 0 })),
    undefined,
  );
  assert.equal(winner({ forced: "0.1" }, voter("0.1", "other", 0)), "0.1");
});

test("a copy that is short of the milestone is elected only once every member has voted", () => {
  const group = { ...GROUP, replicas: ["0.1"], milestone: { history: "new", offset: 8 } };
  const winner = (...voters) => elect(group, byId(voters))?.winner.id;
  assert.equal(winner(voter("0.1", "new", 8)), "0.1");
  assert.equal(winner(voter("0.1", "new", 7)), undefined);
  assert.equal(winner(voter("0.1", "old", 9)), undefined);
  assert.equal(winner(voter("0.1", "new", 7), voter("0.0", "new", 9)), "0.0");
  assert.equal(winner(voter("0.1", "old", 7), voter("0.0", "other", 0)), "0.1");
  // A primary that has not written since its last start still has the history before in its log.
  assert.equal(winner(voter("0.0", "old", 8)), "0.0");
});

test("milestones pass a replica that stays away, are few, and are never ahead of one that keeps up", () => {
  const graceMs = 5 * GROUP.seat.leaseMs;
  const milestonesOf = (offsetAt, awayFromMs) => {
    const laggards = new Laggards();
    const [group, found] = [{ ...GROUP, replicas: ["0.1", "0.2"] }, []];
    for (let nowMs = 0; nowMs <= 100 * graceMs; nowMs += 1000) {
      const lagging = { history: "new", offset: offsetAt(nowMs - graceMs + 1000) };
      laggards.noteAnswer("0.1", lagging);
      if (nowMs < awayFromMs) laggards.noteAnswer("0.2", lagging);
      const milestone = laggards.review(group, { history: "new", offset: offsetAt(nowMs) }, nowMs);
      if (milestone === null) continue;
      assert.ok(milestone.offset <= lagging.offset);
      found.push((group.milestone = milestone).offset);
    }
    return found;
  };
  const busy = (nowMs) => nowMs;
  assert.deepEqual(milestonesOf(busy, Infinity), []);
  assert.deepEqual(milestonesOf(() => 5, 2000), []);
  assert.deepEqual(
    milestonesOf(busy, 2 * graceMs),
    [2, 3, 5, 9, 17, 33, 65].map((n) => n * graceMs),
  );
  const writesLate = (nowMs) => nowMs < 0 ? 0 : nowMs < 90 * graceMs ? 5 : 6;
  assert.deepEqual(milestonesOf(writesLate, 2000), [5, 6]);
});

test("a primary has stopped by the time that any replica may open an election", () => {
  const step = fc.record({
    afterMs: upTo(1500),
    delayMs: upTo(4000),
    to: upTo(3),
    isLost: fc.boolean(),
  });
  check(300, fc.array(step, { maxLength: 30 }), (steps) => {
    const tenure = new Tenure();
    const grant = { lease: GROUP.seat.lease, renewedAt: -Infinity };
    // When etcd, and then each replica, last heard from the primary.
    const heardAt = [0, 0, 0, 0];
    let nowMs = 0;
    for (const { afterMs, delayMs, to, isLost } of steps) {
      const sentAt = nowMs += afterMs;
      heardAt[to] = Math.max(heardAt[to], sentAt + delayMs);
      if (!isLost && to === 0) grant.renewedAt = sentAt;
      if (!isLost && to > 0) tenure.notePromise(GROUP, `0.${to}`, sentAt);
      const opensAt = Math.max(heardAt[0], Math.min(...heardAt.slice(1))) + GROUP.seat.leaseMs;
      assert.ok(tenure.until(GROUP, grant) < opensAt);
    }
  });
});

test("promises carry a primary without etcd, but only those of every replica, and of this term", () => {
  const tenure = new Tenure();
  const none = { lease: "a later one", renewedAt: 9000 };
  for (const id of GROUP.replicas) tenure.notePromise(GROUP, id, 1000);
  assert.equal(tenure.until(GROUP, none), 3890);
  assert.equal(tenure.until({ ...GROUP, replicas: [...GROUP.replicas, "joiner"] }, none), 0);
  const later = { ...GROUP, seat: { ...GROUP.seat, term: 2 } };
  assert.equal(tenure.until(later, none), 0);
  assert.equal(tenure.until({ ...later, replicas: [] }, none), Infinity);
  tenure.resign(later);
  assert.equal(tenure.until({ ...later, replicas: [] }, none), 0);
});

test("a replica promises only its own group's primary, and not after it has withdrawn", () => {
  const pledge = new Pledge(Pledge.reserve());
  assert.equal(pledge.give("me", "g", 5), false);
  assert.equal(pledge.withdrawAfter(3_600_000), false);
  pledge.offer("me", "g", 5);
  const asked = [["me", "g", 5], ["me", "g", 6], ["me", "g", 4], ["me", "h", 5], ["you", "g", 5]];
  assert.deepEqual(asked.map((words) => pledge.give(...words)), [true, true, false, false, false]);
  assert.equal(pledge.withdrawAfter(0), true);
  assert.equal(pledge.give("me", "g", 5), false);
});
