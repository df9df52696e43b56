import { StartError } from "../../lib/base/errors.ts";
import { FILE_HEADER_BYTES, FileField } from "../../lib/wal/format/file_header.ts";
import { FRAME_BYTES, RecordKind } from "../../lib/wal/format/record.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { concat, recordsOf, withRecords } from "./records.ts";
import { openRig, replayed, replayedImage, temporaryLog } from "./rig.ts";
import { createWorkload } from "./workload.ts";

/** Writes a short log. Returns it, with what the store held at the end of each record. */
async function record(path) {
  await using rig = await openRig(path);
  const step = createWorkload(rig, 5);
  const points = [{ end: FILE_HEADER_BYTES, contents: {} }];
  // A log starts with the limits in force, and then its reservation of CAS versions.
  points.push({ end: recordsOf(Deno.readFileSync(path))[0].end, contents: {} });
  while (points.length < 9) {
    const end = rig.log.status().sizeBytes;
    if (end > points.at(-1).end) points.push({ end, contents: rig.dump() });
    if (points.length < 6) step();
    else if (points.length < 9) await rig.set(`last${points.length}`, "value");
    await rig.thread.written();
  }
  const before = (offset) => points.findLast(({ end }) => end <= offset) ?? points[0];
  const image = Deno.readFileSync(path);
  // Every byte of the header, of the record of CAS versions, and of the last three records.
  const offsets = [...image.keys()].filter((at) =>
    at < points[0].end || (at >= points[1].end && at < points[2].end) || at >= points.at(-4).end
  );
  return { image, before, points, offsets };
}

async function assertRefused(path, image, pattern, options) {
  Deno.writeFileSync(path, image);
  await assert.rejects(openRig(path, options), (error) => {
    assert.ok(error instanceof StartError && error.message.includes(path), error);
    assert.match(error.message, pattern);
    return true;
  });
  assert.deepEqual(Deno.readFileSync(path), image);
}

test("a log cut at any byte keeps its whole records, warns, and can be added to", async () => {
  using place = temporaryLog();
  const { image, before, offsets } = await record(place.path);
  for (const size of [...offsets, image.length]) {
    Deno.writeFileSync(place.path, image.subarray(0, size));
    const { end, contents } = before(size);
    let extended;
    {
      await using rig = await openRig(place.path, { shards: 1 });
      assert.deepEqual(rig.dump(), contents);
      assert.equal(rig.event(/torn tail/)?.droppedBytes, size > end ? size - end : undefined);
      await rig.set("later", "1");
      extended = rig.dump();
    }
    if (size % 10 === 0) assert.deepEqual(await replayed(place.path), extended);
  }
});

test("a tail that a power cut filled with zeroes is a torn tail", async () => {
  using place = temporaryLog();
  const { image, before, points } = await record(place.path);
  for (let size = points.at(-2).end - 2; size <= image.length; size++) {
    const zeroed = new Uint8Array(image.length + size % 2 * 4096);
    zeroed.set(image.subarray(0, size));
    Deno.writeFileSync(place.path, zeroed);
    assert.deepEqual(await replayed(place.path, { shards: 1 }), before(size).contents);
  }
});

test("any flipped byte stops the start with its offset, and the file is untouched", async () => {
  using place = temporaryLog();
  const { image, before, offsets } = await record(place.path);
  for (const offset of offsets) {
    const flipped = image.with(offset, image[offset] ^ (1 << offset % 8));
    const start = offset < FILE_HEADER_BYTES ? 0 : before(offset).end;
    const pattern = offset < FileField.Version
      ? /not a MiniKV log.*offset 0.*move it away/
      : offset < FileField.Secret && flipped[FileField.Version] !== 2
      ? /format version \d+ \(offset 8\).*newer MiniKV/
      : new RegExp(`damaged at offset ${start} .*--repair-wal`);
    await assertRefused(place.path, flipped, pattern, { shards: 1 });
  }
  assert.deepEqual(place.names(), ["data.wal"]);
});

test("a log cut inside a compaction's copy is damage, and after it a torn tail", async () => {
  using place = temporaryLog();
  let copyEnd, contents;
  {
    await using rig = await openRig(place.path);
    for (const name of "abcdef") await rig.set(name, "1");
    await rig.compact();
    [copyEnd, contents] = [rig.log.status().sizeBytes, rig.dump()];
    await rig.set("later", "1");
  }
  const image = Deno.readFileSync(place.path);
  for (let size = FILE_HEADER_BYTES + FRAME_BYTES; size < copyEnd; size++) {
    const cut = size % 2 ? image.subarray(0, size) : image.slice().fill(0, size);
    await assertRefused(place.path, cut, /offset \d+ .*cut short.*--repair-wal/, { shards: 1 });
  }
  for (const size of [copyEnd, image.length - 1]) {
    assert.deepEqual(await replayedImage(image.subarray(0, size)), contents);
  }
  Deno.writeFileSync(place.path, image.subarray(0, copyEnd - FRAME_BYTES - 1));
  const repaired = await replayed(place.path, { repair: true });
  assert.ok(Object.keys(repaired).length < 6);
  assert.deepEqual(await replayed(place.path), repaired);
});

test("a whole record that is cut out, repeated or moved is damage where that happened", async () => {
  using place = temporaryLog();
  const { image, before } = await record(place.path);
  const header = image.subarray(0, FILE_HEADER_BYTES);
  const records = recordsOf(image).map(({ start, end }) => image.subarray(start, end));
  for (const [index, { start, end }] of recordsOf(image).entries()) {
    const [own, next] = records.slice(index);
    const cases = [[records.toSpliced(index, 0, own), end]];
    if (next) cases.push([records.toSpliced(index, 1), start]);
    if (next) cases.push([records.toSpliced(index, 2, next, own), start]);
    for (const [changed, offset] of cases) {
      const pattern = new RegExp(`at offset ${offset} .*missing, repeated or moved`);
      await assertRefused(place.path, concat([header, ...changed]), pattern);
      assert.deepEqual(await replayed(place.path, { repair: true }), before(offset).contents);
    }
  }
});

test("zeroes in the middle are damage", async () => {
  using place = temporaryLog();
  const { image, points } = await record(place.path);
  await assertRefused(place.path, image.fill(0, points[3].end, points[5].end), /damaged/);
});

test("a repair keeps what comes before the damage and saves the original", async () => {
  using place = temporaryLog();
  const { image, points } = await record(place.path);
  const lastVersion = 2 ** 33;
  image[points[5].end + 2] ^= 1;
  Deno.writeFileSync(place.path, image);
  {
    await using rig = await openRig(place.path, { repair: true });
    assert.deepEqual(rig.dump(), points[5].contents);
    const { original, offset, droppedBytes } = rig.event(/^repaired/);
    assert.deepEqual([offset, droppedBytes], [points[5].end, image.length - points[5].end]);
    assert.deepEqual(Deno.readFileSync(original), image);
    assert.equal(Deno.statSync(original).mode & 0o777, 0o600);
    assert.ok(rig.store.versions.current > lastVersion);
  }
  assert.deepEqual(await replayed(place.path, { repair: true }), points[5].contents);
  assert.equal(place.names().length, 2, "a sound log is not saved again");
});

test("a repair of the header keeps every record", async () => {
  using place = temporaryLog();
  const { image, points } = await record(place.path);
  Deno.writeFileSync(place.path, image.with(FileField.Secret, ~image[FileField.Secret]));
  assert.deepEqual(await replayed(place.path, { repair: true }), points.at(-1).contents);
  assert.deepEqual(await replayed(place.path), points.at(-1).contents);
});

test("a record with a good checksum and bad contents is damage, and a repair drops its unit", async () => {
  using place = temporaryLog();
  const { image, points } = await record(place.path);
  const forged = withRecords(image, [
    { kind: RecordKind.Partial, payload: [6, 255] },
    { kind: RecordKind.Whole, payload: [1, 0, 200] },
  ]);
  const offset = image.length + FRAME_BYTES + 2;
  await assertRefused(place.path, forged, new RegExp(`offset ${offset} .*bad length`));
  assert.deepEqual(await replayed(place.path, { repair: true }), points.at(-1).contents);
});

test("not even a repair touches a newer log or a file that is not ours", async () => {
  using place = temporaryLog();
  const { image } = await record(place.path);
  await assertRefused(place.path, image.with(FileField.Version, 4), /version 4/, { repair: true });
  for (const text of ["x", "*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n*3\r\n$3\r\nSET\r\n"]) {
    await assertRefused(place.path, new TextEncoder().encode(text), /not a Mini/, { repair: true });
  }
});
