/** The stream of changes, from one store to another. */

import { crc32 } from "node:zlib";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { setString } from "../../lib/store/types/string/mod.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { seededRandom } from "../support/random.ts";
import { bytes, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { DISK_FULL, FaultyDisk } from "./faulty_disk.ts";
import { Link, promote, take } from "./link.ts";
import { concat, frame, recordsOf } from "./records.ts";
import { afterUpkeep, openRig, replayedImage, temporaryLog } from "./rig.ts";
import { createWorkload, inUnit } from "./workload.ts";

const MIB = 2 ** 20;
const SMALL_BACKLOG = { "replication-backlog-bytes": MIB };
const versionOf = (rig, name) => withKey(rig.store, name, (key) => key.exists() && key.version);

async function follow(primary, replica, options) {
  const link = new Link(primary, replica, options);
  await link.catchUp();
  return link;
}

async function fill(rig, count, valueBytes) {
  for (let index = 0; index < count; index++) await rig.set(`k${index}`, "v".repeat(valueBytes));
}

for (let run = 0; run < runs(2); run++) {
  test(`broken links and compactions on both sides end in equal stores (run ${run})`, async () => {
    const random = seededRandom(seed + run);
    using primaryPlace = temporaryLog();
    using place = temporaryLog();
    await using primary = await openRig(run % 2 ? primaryPlace.path : null, { stepMs: 0.2 });
    await using replica = await openRig(place.path, { shards: 5, stepMs: 0.2 });
    const step = createWorkload(primary, seed + run, { keys: 100, largeBytes: 150_000 });
    const write = (units) => Array.from({ length: units }, step);
    const cut = () => 1 + random(random(2) ? 30 : 30_000);
    write(500);
    for (let round = 0; round < 8; round++) {
      const link = new Link(primary, replica, { cut });
      assert.equal(link.sender.resumes, round > 0);
      for (const rig of [primary, replica]) if (rig.log && random(2)) rig.thread.compact();
      await link.catchUp(() => write(5));
      assert.deepEqual(replica.dump(), primary.dump());
      assert.deepEqual(replica.stream.position(), primary.stream.position());
      write(50);
      primary.stream.position();
      const piece = await link.pull();
      await take(link.receiver, piece.subarray(0, random(piece.length)));
      link.close();
    }
    verifyStore(replica.store);
    assert.deepEqual(await replayedImage(Deno.readFileSync(place.path)), replica.dump());
  });
}

test("nothing is recorded until a replica attaches, and compaction does not move the offset", async () => {
  using place = temporaryLog();
  for (const path of [null, place.path]) {
    await using primary = await openRig(path);
    await using replica = await openRig(null);
    withKey(primary.store, "a", (key) => setString(key, bytes("1")));
    primary.stream.publish(0, bytes("channel"), bytes("unheard"));
    assert.equal(primary.writer.queue.isEmpty, path === null);
    assert.deepEqual([primary.stream.position().offset, primary.stream.status().isActive], [
      0,
      false,
    ]);
    await follow(primary, replica);
    await primary.set("b", "2");
    const position = primary.stream.position();
    assert.match(position.historyId, /^[0-9a-f]{40}$/);
    assert.ok(position.offset > 0);
    if (path !== null) await primary.compact();
    assert.deepEqual(primary.stream.position(), position);
  }
});

test("a snapshot comes in small pieces, and needs no more backlog than one step lags", async () => {
  await using primary = await openRig(null, { ...SMALL_BACKLOG, "max-memory-bytes": "32mb" });
  await using replica = await openRig(null, { "max-memory-bytes": "32mb" });
  await fill(primary, 500, 10_000);
  const link = new Link(primary, replica);
  await link.catchUp(() =>
    withKey(primary.store, "hot", (key) => setString(key, bytes("h".repeat(200_000))))
  );
  assert.ok(primary.stream.position().offset > 2 * MIB && link.largestPieceBytes <= MIB);
  assert.deepEqual(replica.dump(), primary.dump());
});

test("a unit is applied only once all of it has come", async () => {
  await using primary = await openRig(null);
  await using replica = await openRig(null);
  const link = await follow(primary, replica);
  const { offset } = link.receiver;
  inUnit(primary.store, (key) => {
    for (let index = 0; index < 8000; index++) setString(key(`k${index}`), bytes("v".repeat(400)));
  });
  const pieces = [];
  while (link.sender.offset < primary.stream.position().offset) {
    pieces.push((await link.pull()).slice());
  }
  const all = concat(pieces);
  await take(link.receiver, all.subarray(0, -1));
  assert.deepEqual([replica.dump(), link.receiver.offset], [{}, offset]);
  await take(link.receiver, all.subarray(-1));
  assert.deepEqual(replica.dump(), primary.dump());
});

test("a replica that falls behind is dropped, holds nobody up, and syncs afresh", async () => {
  await using primary = await openRig(null, SMALL_BACKLOG);
  await using replica = await openRig(null);
  const link = await follow(primary, replica);
  await fill(primary, 30, 50_000);
  await assert.rejects(link.pass(), {
    reason: "fell-behind",
    message: /backlog-bytes \(1048576\)/,
  });
  assert.equal(primary.stream.status().backlogBytes, MIB);
  link.close();
  assert.equal((await follow(primary, replica)).sender.resumes, false);
  assert.deepEqual(replica.dump(), primary.dump());
});

for (const [place, hasLog] of [["beside the log", true], ["with no log", false]]) {
  test(`units larger than the backlog reach replicas that read, and their replicas (${place})`, async () => {
    using place = temporaryLog();
    await using primary = await openRig(hasLog ? place.path : null, SMALL_BACKLOG);
    await using replica = await openRig(null, SMALL_BACKLOG);
    await using chained = await openRig(null);
    await using stalled = await openRig(null);
    await using copying = await openRig(null);
    await fill(primary, 100, 10_000);
    const links = [await follow(primary, replica), await follow(replica, chained)];
    const stalledLink = await follow(primary, stalled);
    links.push(new Link(primary, copying));
    while (Object.keys(copying.dump()).length === 0) await links[2].pass();
    // The first unit is also more than a replica holds back in memory.
    for (const count of [120, 15, 15]) {
      inUnit(primary.store, (key) => {
        for (let at = 0; at < count; at++) {
          setString(key(`k${at % 7}`), bytes(`${at}`.padEnd(100_000 + count)));
        }
      });
      await primary.set("after", `${count}`);
      assert.equal(place.names().includes("data.wal.overflow"), hasLog);
      for (const link of links) {
        await link.catchUp();
        assert.deepEqual(link.replica.dump(), primary.dump());
      }
    }
    stalledLink.close();
    assert.ok(!primary.writer.backlog.hasOverflow);
    for (const link of links) link.close();
    assert.ok(!replica.writer.backlog.hasOverflow);
    assert.deepEqual(place.names(), hasLog ? ["data.wal"] : []);
  });
}

test("large units do not keep a replica that has stopped reading, and cost the others nothing", async () => {
  await using primary = await openRig(null, SMALL_BACKLOG);
  await using replica = await openRig(null);
  await using stalled = await openRig(null);
  const [link, stalledLink] = [await follow(primary, replica), await follow(primary, stalled)];
  for (let round = 0; round < 8; round++) {
    inUnit(primary.store, (key) => {
      for (const name of "abc") setString(key(name), bytes(`${round}`.padEnd(400_000)));
    });
    await link.catchUp();
  }
  assert.deepEqual(replica.dump(), primary.dump());
  await assert.rejects(stalledLink.pass(), { reason: "fell-behind" });
  link.close();
  assert.ok(!primary.writer.backlog.hasOverflow);
});

test("a replica keeps its data and its place until a copy has wholly come and is sound", async () => {
  using place = temporaryLog();
  await using former = await openRig(null);
  await using primary = await openRig(null);
  await using replica = await openRig(place.path);
  await former.set("old", "1");
  (await follow(former, replica)).close();
  const before = [replica.dump(), replica.stream.position()];
  await fill(primary, 200, 10_000);
  const link = new Link(primary, replica);
  const pieces = [];
  while (link.sender.isCopying) pieces.push((await link.pull()).slice());
  const image = concat(pieces);
  const ending = recordsOf(image, 0).find(({ kind }) => kind === 0x85);
  const unknownEffect = frame({ kind: 0x81, payload: [0xff] }, ending.position);
  const head = image.subarray(0, ending.start);
  await take(link.receiver, image.subarray(0, ending.end - 1));
  const other = replica.stream.receive({});
  await assert.rejects(take(other, concat([head, unknownEffect, image.subarray(ending.start)])), {
    reason: "damaged",
  });
  assert.deepEqual([replica.dump(), replica.stream.position()], before);
  assert.deepEqual(await replayedImage(Deno.readFileSync(place.path)), before[0]);
  await take(link.receiver, image.subarray(ending.end - 1));
  assert.deepEqual(replica.dump(), primary.dump());
  link.close();
});

test("messages follow the writes before them to every replica, and reach no file", async () => {
  using place = temporaryLog();
  using replicaPlace = temporaryLog();
  await using primary = await openRig(place.path);
  await using replica = await openRig(replicaPlace.path);
  await using chained = await openRig(null);
  const links = [await follow(primary, replica), await follow(replica, chained)];
  const large = "m".repeat(300_000);
  inUnit(primary.store, (key) => {
    setString(key("spills"), bytes("v".repeat(100_000)));
    primary.stream.publish(0, bytes("news"), bytes(large));
    primary.stream.publish(1, bytes("\0news"), bytes("\xffsecret"));
    setString(key("last"), bytes("1"));
  });
  replica.stream.publish(0, bytes("local"), bytes("stays here"));
  for (const link of links) {
    await link.catchUp();
    assert.deepEqual(link.messages, [[0, "news", large], [1, "\0news", "\xffsecret"]]);
    assert.deepEqual(link.replica.dump(), primary.dump());
  }
  for (const { path } of [place, replicaPlace]) {
    assert.ok(!Deno.readTextFileSync(path).includes("news"));
  }
});

test("an idle link wakes for a write, beats meanwhile, and ends when it is told to", async () => {
  await using primary = await openRig(null);
  await using replica = await openRig(null);
  const beating = await follow(primary, replica, { heartbeatMs: 1 });
  await beating.pass();
  assert.ok(beating.isCaughtUp);
  beating.close();
  const link = await follow(primary, replica, { heartbeatMs: 3_600_000 });
  const passing = link.pass();
  await primary.set("a", "1");
  await passing;
  assert.deepEqual(replica.dump(), primary.dump());
  const pulling = link.pull();
  link.close();
  assert.equal(await pulling, undefined);
});

test("after a failover, those who are not ahead resume, and no CAS version comes again", async () => {
  await using old = await openRig(null);
  await using promoted = await openRig(null);
  await using behind = await openRig(null);
  const links = [await follow(old, promoted), await follow(old, behind)];
  await old.set("a", "1");
  await links[0].catchUp();
  await old.set("a", "lost");
  const lostVersion = versionOf(old, "a");
  const { historyId, offset } = promoted.stream.position();
  promote(promoted);
  old.stream.position();
  await assert.rejects(links[0].pass(), { reason: "history-changed" });
  for (const link of links) link.close();
  assert.ok(versionOf(promoted, "a") > lostVersion + 2 ** 32);
  await promoted.set("b", "2".repeat(100));
  const status = promoted.stream.status();
  assert.deepEqual([status.previousHistoryId, status.previousEndOffset], [historyId, offset]);
  for (const [rig, resumes] of [[behind, true], [old, false]]) {
    assert.equal((await follow(promoted, rig)).sender.resumes, resumes);
    assert.deepEqual(rig.dump(), promoted.dump());
    assert.deepEqual(rig.stream.position(), promoted.stream.position());
  }
});

test("a replica that writes for itself, or is no longer wanted, takes no more", async () => {
  await using primary = await openRig(null);
  await using replica = await openRig(null);
  let isWanted = true;
  const first = await follow(primary, replica, { isWanted: () => isWanted });
  isWanted = false;
  await primary.set("a", "1");
  await assert.rejects(first.catchUp(), { reason: "history-changed" });
  assert.deepEqual(replica.dump(), {});
  const second = await follow(primary, replica);
  replica.store.role.isFollower = false;
  await replica.set("own", "1");
  await primary.set("b", "12345");
  await assert.rejects(second.catchUp(), { reason: "history-changed" });
  assert.equal((await follow(primary, replica)).sender.resumes, false);
  assert.deepEqual(replica.dump(), primary.dump());
});

test("half a snapshot is never kept: not after a break, a promotion or a crash", async () => {
  using place = temporaryLog();
  await using primary = await openRig(null);
  await using replica = await openRig(place.path);
  await using chained = await openRig(null);
  await fill(primary, 100, 10_000);
  const discard = () => inUnit(replica.store, () => replica.stream.discardIncomplete());
  for (const end of [discard, () => promote(replica)]) {
    const link = new Link(primary, replica);
    while (Object.keys(replica.dump()).length === 0) await link.pass();
    assert.ok(link.receiver.phase === "copying" && replica.stream.status().isIncomplete);
    await assert.rejects(follow(replica, chained), { reason: "incomplete" });
    assert.deepEqual(await replayedImage(Deno.readFileSync(place.path)), {});
    end();
    assert.deepEqual([replica.dump(), replica.stream.status().isIncomplete], [{}, false]);
    if (replica.store.role.isFollower) continue;
    await replica.set("own", "1");
    link.close();
    assert.deepEqual(Object.keys(await replayedImage(Deno.readFileSync(place.path))), ["0/own"]);
  }
});

test("a snapshot from elsewhere is kept, and sent on, only once it is whole", async () => {
  using place = temporaryLog();
  await using primary = await openRig(place.path);
  await using replica = await openRig(null);
  const link = await follow(primary, replica);
  const mark = (isIncomplete) =>
    inUnit(primary.store, () => primary.stream[isIncomplete ? "beginReplacing" : "endReplacing"]());
  const restarted = () => replayedImage(Deno.readFileSync(place.path));
  mark(true);
  await primary.set("a", "1");
  await assert.rejects(link.pass(), { reason: "history-changed" });
  await assert.rejects(follow(primary, replica), { reason: "incomplete" });
  assert.deepEqual(await restarted(), {});
  mark(false);
  await primary.stream.written();
  assert.equal((await follow(primary, replica)).sender.resumes, false);
  assert.deepEqual([replica.dump(), await restarted()], [primary.dump(), primary.dump()]);
});

for (const limit of [{ "max-memory-bytes": 300_000 }, { "max-value-bytes": 1000 }]) {
  const [setting] = Object.keys(limit);
  test(`a replica whose ${setting} is lower holds all that its primary does`, async () => {
    await using primary = await openRig(null);
    await using replica = await openRig(null, { "max-value-bytes": 20_000, ...limit });
    const link = await follow(primary, replica);
    await fill(primary, 100, 10_000);
    await link.catchUp();
    assert.deepEqual(replica.dump(), primary.dump());
  });
}

test("a full primary's evictions are the replica's, on the same budget", async () => {
  const limit = { "max-memory-bytes": 30_000, "max-value-bytes": 500 };
  await using primary = await openRig(null, limit);
  await using replica = await openRig(null, { ...limit, shards: 7 });
  const step = createWorkload(primary, 4, { keys: 600 });
  for (let unit = 0; unit < 1000; unit++) step();
  const link = new Link(primary, replica);
  await link.catchUp(step);
  for (let unit = 0; unit < 1000; unit++) step();
  await link.catchUp();
  assert.deepEqual(replica.dump(), primary.dump());
});

test("a full disk on either side loses the replica nothing", async () => {
  using primaryPlace = temporaryLog();
  using place = temporaryLog();
  const disks = [primaryPlace, place].map(({ path }) => new FaultyDisk(path));
  await using primary = await openRig(primaryPlace.path, { disk: disks[0] });
  await using replica = await openRig(place.path, { disk: disks[1] });
  const link = await follow(primary, replica);
  for (const disk of disks) disk.fault = (operation) => operation === "write" ? DISK_FULL : null;
  await assert.rejects(primary.set("a", "1"), /No space/);
  await assert.rejects(link.catchUp(), { reason: "log-failing", message: /No space/ });
  link.close();
  for (const disk of disks) disk.fault = () => null;
  await afterUpkeep(() => [primary, replica].every(({ log }) => log.status().failure === null));
  await primary.set("b", "2");
  assert.ok((await follow(primary, replica)).sender.resumes);
  assert.deepEqual(await replayedImage(disks[1].afterKill()), primary.dump());
});

test("a mangled stream is refused with a cause, and leaves the store sound", async () => {
  await using primary = await openRig(null);
  await using first = await openRig(null);
  const step = createWorkload(primary, seed, { keys: 3 });
  for (let unit = 0; unit < 30; unit++) step();
  const link = new Link(primary, first);
  const pieces = [];
  while (pieces.length < 12) {
    step();
    primary.stream.publish(0, bytes("channel"), bytes("message"));
    pieces.push((await link.pull()).slice());
  }
  const image = concat(pieces);
  const records = recordsOf(image, 0);
  const random = seededRandom(seed);
  await using replica = await openRig(null);
  const receive = async (bytes) => {
    const receiver = replica.stream.receive({ onMessage() {} });
    const error = await take(receiver, bytes).catch((error) => error);
    receiver.close();
    verifyStore(replica.store);
    return error;
  };
  assert.equal(await receive(image), undefined);
  for (let run = 0; run < runs(30); run++) {
    const at = random(image.length);
    assert.equal((await receive(image.with(at, image[at] ^ 1 << random(8)))).reason, "damaged");
    const { start, end, kind, payload, position } = records[random(records.length)];
    const around = (...middle) =>
      concat([image.subarray(0, start), ...middle, image.subarray(end)]);
    if (kind < 0x80) {
      const record = image.subarray(start, end);
      assert.match((await receive(around(record, record))).message, /repeated/);
    }
    const forged = { kind, payload: payload.map((byte) => random(20) ? byte : random(256)) };
    const error = await receive(around(frame(forged, position)));
    assert.ok(error === undefined || error.reason !== undefined, error);
  }
  const endless = frame({ kind: 2, payload: [] }, 0);
  new DataView(endless.buffer).setUint32(0, 2 ** 31, true);
  new DataView(endless.buffer).setUint32(17, crc32(endless.subarray(0, 17)), true);
  assert.equal((await receive(endless)).reason, "damaged");
});
