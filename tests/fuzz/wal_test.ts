import { isDeepStrictEqual } from "node:util";
import { StartError } from "../../lib/base/errors.ts";
import { FILE_HEADER_BYTES } from "../../lib/wal/format/file_header.ts";
import { assert } from "../support/assert.ts";
import { runs, seed } from "../support/fuzz.ts";
import { seededRandom } from "../support/random.ts";
import { test } from "../support/test.ts";
import { concat, recordsOf, withRecords } from "../wal/records.ts";
import { openRig, replayed, temporaryLog } from "../wal/rig.ts";
import { createWorkload } from "../wal/workload.ts";

const OPTIONS = { "shards": 2, "max-memory-bytes": "1mb" };

/** A sound log, and every state that its store was in. */
async function writeLog(path) {
  await using rig = await openRig(path, OPTIONS);
  const step = createWorkload(rig, seed, { keys: 2 });
  const states = [{}];
  for (let unit = 0; unit < 60; unit++) {
    step();
    await rig.thread.written();
    states.push(rig.dump());
  }
  return { image: Deno.readFileSync(path), states };
}

function mutate(bytes, random) {
  const mutated = [...bytes];
  for (let left = 1 + random(3); left > 0; left--) {
    const [at, count] = [random(mutated.length), 1 + random(random(4) ? 2 : 40)];
    const noise = () => [0, 1, 0x7f, 0x80, 0xff, random(8), random(256)][random(7)];
    const from = random(mutated.length);
    [
      () => mutated.splice(at, count, ...Array.from({ length: count }, noise)),
      () => mutated[at] = noise(),
      () => mutated.splice(at, count),
      () => mutated.splice(at, 0, ...mutated.slice(from, from + count)),
    ][random(4)]();
  }
  return mutated;
}

/** Cuts a run of whole records out, repeats it elsewhere, or moves it there. */
function shuffle(image, random) {
  const records = recordsOf(image).map(({ start, end }) => image.subarray(start, end));
  const [from, count, choice] = [random(records.length), 1 + random(3), random(3)];
  const run = choice === 0 ? records.slice(from, from + count) : records.splice(from, count);
  if (choice < 2) records.splice(random(records.length + 1), 0, ...run);
  return concat([image.subarray(0, FILE_HEADER_BYTES), ...records]);
}

/** Mutates one record's payload, or its kind, and gives every record good checksums again. */
function forge(image, random) {
  const records = recordsOf(image);
  const record = records[random(records.length)];
  record.payload = mutate(record.payload, random);
  if (random(8) === 0) record.kind = random(11);
  return withRecords(image.subarray(0, FILE_HEADER_BYTES), records);
}

/** The log opens, or is refused untouched and then repaired. Returns what a sound store holds. */
async function openOrRepair(path, bytes) {
  const image = Uint8Array.from(bytes);
  Deno.writeFileSync(path, image);
  try {
    return await replayed(path, OPTIONS);
  } catch (error) {
    if (!(error instanceof StartError)) throw error;
    assert.match(error.message, /offset \d+/);
    assert.deepEqual(Deno.readFileSync(path), image);
    if (!error.message.includes("--repair-wal")) return {};
  }
  const repaired = await replayed(path, { ...OPTIONS, repair: true });
  assert.deepEqual(await replayed(path, OPTIONS), repaired);
  return repaired;
}

test("a mangled log gives a state that the store was once in, or is refused", async () => {
  using source = temporaryLog();
  const { image, states } = await writeLog(source.path);
  const random = seededRandom(seed);
  for (let run = 0; run < runs(40); run++) {
    using place = temporaryLog();
    const mangle = random(3) ? mutate : shuffle;
    const mangled = mangle(image, random).slice(0, random(3) ? Infinity : random(image.length));
    const found = await openOrRepair(place.path, mangled);
    assert.ok(states.some((state) => isDeepStrictEqual(state, found)), `run ${run}`);
  }
});

test("nonsense behind good checksums leaves the store sound, or is refused", async () => {
  using source = temporaryLog();
  const { image } = await writeLog(source.path);
  const random = seededRandom(seed);
  for (let run = 0; run < runs(60); run++) {
    using place = temporaryLog();
    await openOrRepair(place.path, forge(image, random));
  }
});
