/** A snapshot is of one moment, whatever is written between its pieces. */

import { Slice } from "../../lib/memory/bytes.ts";
import { memcached } from "../../lib/protocols/memcached/mod.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { Key, statsOf, sweepShard } from "../../lib/store/mod.ts";
import { load, readKeyspace } from "../rdb/support.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { seededRandom } from "../support/random.ts";
import { createRespHarness, encode } from "../support/resp.ts";
import { createHarness } from "../support/session.ts";
import { test } from "../support/test.ts";
import { loaded, snapshotOf } from "./support.ts";
import { filling, randomChange } from "./workload.ts";

const SMALL_COUNT = 40;

function filled(options = {}) {
  const harness = createRespHarness({ "max-memory-bytes": "16mb", "shards": 4, ...options });
  for (const command of filling(SMALL_COUNT)) harness.call(...command);
  // A script's undeclared keys never wait for the scan, so the write itself must preserve them.
  const force = (...command) =>
    harness.call("EVAL", "return redis.pcall(unpack(ARGV))", 0, ...command);
  return { ...harness, force };
}

async function assertHolds(text, expected, now) {
  const copy = loaded(text);
  copy.clock.now = now;
  assert.deepEqual(await readKeyspace(copy.call), expected);
}

test("seeded writes, expiries, evictions, swaps and flushes leave a snapshot as it began", async () => {
  for (let run = 0; run < runs(3); run++) {
    const random = seededRandom(seed * 1000 + run);
    const harness = filled();
    const { store, clock, call, force } = harness;
    for (const name of ["one", "two"]) {
      call("XREADGROUP", "GROUP", "group", name, "COUNT", 1200, "STREAMS", "streamL", ">");
    }
    const change = () => {
      call("SELECT", random(4) === 0 ? 1 : 0);
      for (const command of randomChange(random, SMALL_COUNT, clock.now + 20)) force(...command);
    };
    for (let step = 0; step < 30; step++) change();
    const [expected, moment] = [await readKeyspace(call), clock.now];
    store.budget.maxBytes = Math.max(statsOf(store.shards).memoryBytes * 0.95, 400_000);

    const text = snapshotOf(harness, () => {
      for (let step = random(12); step > 0; step--) change();
      force(
        "XREADGROUP",
        "GROUP",
        "group",
        "one",
        "COUNT",
        random(9) === 0 ? 1 : "no",
        "STREAMS",
        "streamL",
        ">",
      );
      clock.now += random(4);
      store.tick();
      sweepShard(store, random(4), 8);
    });
    await assertHolds(text, expected, moment);
    assert.ok(statsOf(store.shards).evictions > 0);
    verifyStore(store);
  }
});

test("large keys go out in slices, and a write to one that is half written takes that half back", async () => {
  const harness = filled();
  harness.call("XREADGROUP", "GROUP", "group", "one", "STREAMS", "streamL", ">");
  const expected = await readKeyspace(harness.call);
  const sizes = [];
  const whole = snapshotOf(harness, (piece) => sizes.push(piece?.length ?? 0));
  await assertHolds(whole, expected, harness.clock.now);
  assert.ok(Math.max(...sizes) < 64 * 1024);

  let cuts = 0;
  const text = snapshotOf(harness, (piece) => {
    if (typeof piece === "number") return cuts++;
    const [name] = /[a-z]+L/.exec(new TextDecoder().decode(piece?.subarray(0, 16))) ?? [];
    if (name) harness.force("DEL", name);
  });
  assert.equal(cuts, 6);
  await assertHolds(text, expected, harness.clock.now);
});

test("only the writers of a large key wait for it, and a flush waits for the whole scan", async () => {
  const harness = filled();
  const expected = await readKeyspace(harness.call);
  const requests = [[["LPOP", "listL"]], [["MULTI"], ["DEL", "setL"], ["EXEC"]], [["FLUSHALL"]]];
  const clients = requests.map(() => harness.connect());
  const answered = [];
  const text = snapshotOf(harness, (piece) => {
    if (piece === undefined) {
      const replies = clients.map((client, at) => client.send(requests[at].map(encode).join("")));
      assert.deepEqual(replies, ["", "+OK\r\n+QUEUED\r\n", ""]);
      assert.deepEqual([harness.call("LLEN", "listL"), harness.call("LPOP", "list0")], [2500, "1"]);
    }
    clients.forEach((client, at) => {
      if (client.receive() !== "") answered[at] = harness.store.moment.isOpen;
    });
  });
  assert.deepEqual(answered, [true, true, false]);
  await assertHolds(text, expected, harness.clock.now);
  await new Promise((resolve) => setTimeout(resolve, 5));
});

test("the sweep leaves a large key that has expired until the scan has read it", async () => {
  const harness = filled({ shards: 1 });
  const { store, clock, call } = harness;
  call("PEXPIRE", "listL", 5);
  const [expected, moment] = [await readKeyspace(call), clock.now];
  const removed = [];
  const text = snapshotOf(harness, () => {
    clock.now = moment + 10;
    store.tick();
    removed.push(sweepShard(store, 0, 8));
  });
  assert.ok(removed.indexOf(1) > 1);
  await assertHolds(text, expected, moment);
});

test("what writers preserve goes to the spool once the buffer is full", async () => {
  const harness = filled();
  for (let n = 0; n < 30; n++) harness.call("SETRANGE", `wide${n}`, 100_000, n);
  const expected = await readKeyspace(harness.call);
  const text = snapshotOf(harness, (piece, spoolPath) => {
    if (piece !== undefined) return;
    harness.force("FLUSHALL");
    assert.ok(Deno.statSync(spoolPath).size > 2 ** 21);
  });
  await assertHolds(text, expected, harness.clock.now);
});

test("a spool that fails costs the snapshot, and neither the write nor the next snapshot", async () => {
  const harness = filled();
  const { store, call, force } = harness;
  const version = () => {
    const key = new Key(store).point(0, Slice.of("set0"));
    store.lock(key);
    return store.endUnitAfter(() => key.exists() && key.version);
  };
  const before = version();
  assert.throws(() =>
    snapshotOf(harness, (piece, spoolPath) => {
      if (piece !== undefined) return;
      // This changes nothing, so only its mark tells that the key has been preserved.
      assert.equal(call("SADD", "set0", "a"), 0);
      Deno.removeSync(spoolPath);
      assert.equal(force("RPUSH", "listL", "x"), 2501);
    }), /No such file/);
  assert.equal(version(), before);
  await assertHolds(snapshotOf(harness), await readKeyspace(call), harness.clock.now);
});

test("in Valkey's format, fields keep their deadlines, whether scanned or preserved", async () => {
  const harness = filled();
  const { call, force, clock } = harness;
  for (const name of ["scanned", "preserved"]) {
    call("HSET", name, "kept", 1, "timed", 2);
    call("HPEXPIRE", name, 5000, "FIELDS", 1, "timed");
  }
  call("XADD", "receipts", "IDMP", "producer", "one", "*", "a", 1);
  const expected = await readKeyspace(call);
  const text = snapshotOf(harness, () => force("DEL", "preserved"), "valkey");
  assert.match(text, /^VALKEY080/);
  await assertHolds(text, expected, clock.now);
});

test("a snapshot keeps memcached's flags, each with its own key", () => {
  const harness = createHarness(memcached);
  const flags = [0, 7, 0, 2 ** 32 - 1, 0, 1, 0, 0];
  const client = harness.connect();
  flags.forEach((value, at) => client.send(`set k${at} ${value} 100 1\r\nv\r\n`));
  const copy = createHarness(memcached);
  assert.ok(load(copy.store, snapshotOf(harness)));
  const get = `get ${flags.map((_, at) => `k${at}`).join(" ")}\r\n`;
  assert.match(client.send(get), /VALUE k3 4294967295 1/);
  assert.equal(copy.connect().send(get), client.send(get));
});
