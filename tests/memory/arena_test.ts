import { Blobs } from "../../lib/memory/allocator/blobs.ts";
import { HASH_SPACE } from "../../lib/memory/hash.ts";
import { Pool } from "../../lib/memory/allocator/pool.ts";
import { nearReference, Tables } from "../../lib/memory/table.ts";
import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { test } from "../support/test.ts";

function createPool(sizeBytes = 16 * 2 ** 20) {
  return new Pool(Pool.reserve(sizeBytes, 8192, 3));
}

test("blobs keep their bytes as they are resized, compacted and passed between heaps", () => {
  for (let seed = 1; seed <= 4; seed++) {
    const random = seededRandom(seed);
    const pool = createPool();
    const heaps = [0, 1, 2].map((number) => new Blobs(pool, pool.heap(number)));
    let live = [];
    const payload = ({ blobs, handle, size }) =>
      pool.arena.region.bytes.subarray(blobs.offset(handle), blobs.offset(handle) + size);
    const check = (blob) => assert.ok(payload(blob).every((byte) => byte === blob.fill));
    for (let step = 0; step < 12_000; step++) {
      const size = random([40, 500, 6000][Math.floor(step / 2000) % 3]);
      const blobs = heaps[random(3)];
      const blob = live[random(live.length)];
      if (live.length < 900 + random(300)) {
        live.push({ blobs, handle: blobs.allocate(size), size, fill: random(256) });
        payload(live.at(-1)).fill(live.at(-1).fill);
      } else if (random(1500) === 0) {
        blobs.heap.clear();
        live = live.filter((other) => other.blobs !== blobs);
      } else if (random(4) === 0 && blob.blobs !== blobs) {
        blobs.heap.adopt(blobs.blockOf(blob.handle), blob.blobs.heap);
        blob.blobs = blobs;
      } else if (random(3) === 0) {
        blob.blobs.resize(blob.handle, size);
        check({ ...blob, size: Math.min(size, blob.size) });
        payload(Object.assign(blob, { size })).fill(blob.fill);
      } else {
        check(live.splice(live.indexOf(blob), 1)[0]);
        blob.blobs.free(blob.handle);
      }
      for (const { heap } of heaps) heap.compact();
      if (pool.wantsCompaction()) pool.compact();
      if (step % 200 > 0) continue;
      assert.equal(
        [...pool.verify().values()].reduce((sum, { size }) => sum + size, 0),
        live.length,
      );
    }
    live.forEach(check);
    live.forEach(({ blobs, handle }) => blobs.free(handle));
    pool.reclaim(Infinity);
    assert.equal(pool.arena.usedBytes, 0);
  }
});

function createTable() {
  const pool = createPool();
  const blobs = new Blobs(pool, pool.heap(0));
  const tables = new Tables(blobs);
  return { blobs, tables, table: tables.create() };
}

test("a table finds every reference as it grows, and gives its memory back as it empties", () => {
  const random = seededRandom(5);
  const { blobs, tables, table } = createTable();
  // Neighbours share a hash, as colliding keys would.
  const hashes = Array.from({ length: 10_000 }, () => random(HASH_SPACE)).flatMap((
    hash,
  ) => [hash, hash]);
  hashes.forEach((hash, index) => {
    tables.insert(table, hash, index + 1);
    blobs.heap.compact();
    if (index % 1999 === 0) tables.verify(table);
  });
  hashes.forEach((hash, index) => {
    const found = [];
    for (let at = tables.first(table, hash); at !== 0; at = tables.next(hash)) found.push(at);
    assert.ok(found.includes(index + 1));
    tables.remove(table, hash, index + 1);
    if (index % 1999 === 0) tables.verify(table);
  });
  assert.equal(tables.count(table), 0);
  const handles = tables.handles(table);
  assert.equal(blobs.heap.verify().blocks.size, 2);
  assert.ok(handles.every((handle) => blobs.capacityBytes(handle) < 128));
});

test("a table takes under 13 bytes for each reference as it grows, and 34 as it shrinks", () => {
  const random = seededRandom(6);
  const { blobs, tables, table } = createTable();
  const bytesEach = () =>
    tables.handles(table).reduce((sum, handle) => sum + blobs.capacityBytes(handle), 0) /
    tables.count(table);
  const hashes = Array.from({ length: 40_000 }, () => random(HASH_SPACE));
  hashes.forEach((hash, index) => {
    tables.insert(table, hash, index + 1);
    if (index % 100 === 99) assert.ok(bytesEach() < 13, `${bytesEach()} at ${index}`);
  });
  hashes.forEach((hash, index) => {
    if (index % 100 === 0) assert.ok(bytesEach() < 34, `${bytesEach()} at ${index}`);
    tables.remove(table, hash, index + 1);
  });
});

test("a scan visits what stays exactly once while the table grows and shrinks", () => {
  const random = seededRandom(6);
  const { tables, table } = createTable();
  const staying = 2000;
  for (let reference = 1; reference <= staying; reference++) {
    tables.insert(table, random(HASH_SPACE), reference);
  }
  const passing = [];
  const seen = [];
  let cursor = 0;
  let step = 0;
  do {
    cursor = tables.scan(
      table,
      cursor,
      20,
      (reference) => reference <= staying && seen.push(reference),
    );
    const grows = step++ % 80 < 40;
    for (let count = 0; count < 300; count++) {
      if (grows) tables.insert(table, passing[passing.push(random(HASH_SPACE)) - 1], staying + 1);
      else tables.remove(table, passing.pop(), staying + 1);
    }
  } while (cursor !== 0);
  assert.ok(step > 80);
  assert.equal(seen.length, staying);
  assert.equal(new Set(seen).size, staying);
});

test("an arena of over 2^31 words knows its size, in code that was optimised for small ones", () => {
  const [small, huge] = [2 ** 20, 2 ** 33 + 2 ** 28].map((size) => createPool(size).arena);
  for (let round = 0; round < 200_000; round++) {
    const arena = round % 1000 === 999 ? huge : small;
    arena.free(arena.allocate(8));
    assert.equal(arena.spareBytes > 2 ** 33, arena === huge);
  }
});

test("a look near a hash's home stops at the end of its segment", () => {
  const { blobs, tables, table } = createTable();
  const { words } = blobs.arena;
  const [held, absent] = [HASH_SPACE - 1, HASH_SPACE - 2];
  tables.insert(table, held, 7);
  // What follows the segment reads as slots with the absent hash, at either alignment.
  const next = blobs.allocate(256);
  const home = tables.homeOf(table, absent);
  assert.ok(blobs.word(next) > home && blobs.word(next) < home + 16);
  words.fill(absent, blobs.word(next), blobs.word(next) + 64);
  assert.deepEqual([held, absent].map((hash) => nearReference(words, home, hash)), [7, 0]);
});
