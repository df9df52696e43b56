/** What a log keeps beside the keys: the place in the stream of changes, the notes and the registry. */

import { ALL_DATABASES, flushDatabase, register } from "../../lib/store/mod.ts";
import { readNote } from "../../lib/wal/mod.ts";
import { assert } from "../support/assert.ts";
import { bytes } from "../support/store.ts";
import { test } from "../support/test.ts";
import { DISK_FULL, FaultyDisk } from "./faulty_disk.ts";
import { Link } from "./link.ts";
import { recordsOf } from "./records.ts";
import { afterUpkeep, openRig, temporaryLog } from "./rig.ts";
import { createWorkload, inUnit } from "./workload.ts";

/** A rig on a copy of these bytes, as after a kill. */
async function restarted(image) {
  const place = temporaryLog();
  Deno.writeFileSync(place.path, image);
  const rig = await openRig(place.path);
  const close = rig[Symbol.asyncDispose];
  rig[Symbol.asyncDispose] = () => close().finally(place[Symbol.dispose]);
  return rig;
}

async function follow(primary, replica) {
  const link = new Link(primary, replica);
  await link.catchUp();
  return link;
}

test("a replica's log, cut after any record, resumes from the data that it has", async () => {
  using place = temporaryLog();
  await using primary = await openRig(null);
  await using replica = await openRig(place.path);
  const step = createWorkload(primary, 3, { keys: 30, largeBytes: 100_000 });
  const link = await follow(primary, replica);
  const from = replica.log.status().sizeBytes;
  for (let unit = 0; unit < 25; unit++) {
    step();
    await link.catchUp();
  }
  link.close();
  const image = Deno.readFileSync(place.path);
  await replica.compact();
  const cuts = recordsOf(image).filter(({ end }) => end >= from);
  for (
    const cut of [...cuts.map(({ end }) => image.subarray(0, end)), Deno.readFileSync(place.path)]
  ) {
    await using again = await restarted(cut);
    const next = await follow(primary, again);
    next.close();
    assert.ok(next.sender.resumes);
    assert.deepEqual(again.dump(), primary.dump());
  }
});

test("a killed primary serves a replica that was behind, under a new history", async () => {
  using place = temporaryLog();
  await using primary = await openRig(place.path);
  await using replica = await openRig(null);
  const link = await follow(primary, replica);
  await primary.set("early", "1");
  await primary.compact();
  primary.stream.publish(0, bytes("channel"), bytes("message"));
  await link.catchUp();
  link.close();
  await primary.set("small", "1");
  for (const text of ["missed", "too"]) primary.stream.publish(0, bytes("channel"), bytes(text));
  await primary.set("large", "v".repeat(200_000));
  await using again = await restarted(Deno.readFileSync(place.path));
  const [before, after] = [primary.stream.position(), again.stream.position()];
  assert.equal(after.offset, before.offset);
  assert.notEqual(after.historyId, before.historyId);
  const next = await follow(again, replica);
  next.close();
  assert.ok(next.sender.resumes);
  assert.deepEqual(replica.dump(), primary.dump());
});

test("a primary that lost the end of its log does not resume a replica that has it", async () => {
  using place = temporaryLog();
  await using primary = await openRig(place.path);
  await using replica = await openRig(null);
  const link = await follow(primary, replica);
  await primary.set("kept", "1");
  const image = Deno.readFileSync(place.path);
  await primary.set("lost", "1");
  await link.catchUp();
  link.close();
  await using again = await restarted(image);
  await again.set("same", "1");
  assert.equal(again.stream.position().offset, replica.stream.position().offset);
  assert.equal(again.writer.backlog.continuesFrom(replica.stream.position()), false);
});

test("a log that ends inside the load of a copy has the data from before, and is not compacted", async () => {
  using place = temporaryLog();
  await using rig = await openRig(place.path);
  await rig.set("old", "1");
  const before = rig.dump();
  inUnit(rig.store, () => rig.stream.beginReplacing());
  rig.thread.compact();
  await rig.set("new", "1");
  rig.thread.note("role", "replica");
  {
    await using again = await restarted(Deno.readFileSync(place.path));
    assert.deepEqual([again.dump(), readNote(again.log.memory, "role")], [before, "replica"]);
  }
  assert.equal(rig.log.status().compactions, 0);
  inUnit(rig.store, () => rig.stream.endReplacing());
  await afterUpkeep(() => rig.log.status().compactions === 1);
  await using again = await restarted(Deno.readFileSync(place.path));
  assert.deepEqual(again.dump(), rig.dump());
});

test("the registry outlasts flushes and compactions, and replicas get it but no notes", async () => {
  using place = temporaryLog();
  await using primary = await openRig(place.path);
  await using replica = await openRig(null);
  const put = (rig, name, value) => inUnit(rig.store, () => register(rig.store, name, value));
  put(replica, "stale", Uint8Array.of(1));
  put(primary, "large", new Uint8Array(700_000).fill(7));
  put(primary, "removed", Uint8Array.of(1));
  primary.thread.note("id", { of: "this server" });
  const link = await follow(primary, replica);
  put(primary, "é", Uint8Array.of());
  put(primary, "removed", null);
  inUnit(primary.store, () => flushDatabase(primary.store, ALL_DATABASES));
  assert.throws(() => put(primary, "large", new Uint8Array(2 ** 24)), { refusal: "out-of-memory" });
  await link.catchUp();
  link.close();
  const expected = [["large", new Uint8Array(700_000).fill(7)], ["é", Uint8Array.of()]];
  assert.deepEqual(replica.store.registry.list(), expected);
  assert.equal(readNote(replica.writer.memory, "id"), undefined);
  for (let round = 0; round < 2; round++) {
    await using again = await restarted(Deno.readFileSync(place.path));
    assert.deepEqual(again.store.registry.list(), expected);
    assert.deepEqual(readNote(again.log.memory, "id"), { of: "this server" });
    await primary.compact();
  }
});

test("a note that a full disk refuses is written once there is room", async () => {
  using place = temporaryLog();
  const disk = new FaultyDisk(place.path);
  await using rig = await openRig(place.path, { disk });
  disk.fault = (operation) => operation === "write" ? DISK_FULL : null;
  rig.thread.note("role", "primary");
  await assert.rejects(rig.set("a", "1"), /No space/);
  disk.fault = () => null;
  await afterUpkeep(() => rig.log.status().failure === null);
  await using again = await restarted(Deno.readFileSync(place.path));
  assert.equal(readNote(again.log.memory, "role"), "primary");
});
