import { Arena } from "../../lib/memory/arena.ts";
import { Blobs, handleTableBytes } from "../../lib/memory/blobs.ts";
import { HASH_SPACE } from "../../lib/memory/hash.ts";
import { Tables } from "../../lib/memory/table.ts";
import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { test } from "../support/test.ts";

function createBlobs(sizeBytes = 16 * 2 ** 20) {
  const arena = new Arena(new SharedArrayBuffer(sizeBytes));
  const blobs = new Blobs(arena, new SharedArrayBuffer(handleTableBytes(sizeBytes)));
  arena.reset();
  blobs.reset();
  return { arena, blobs, compact: () => arena.compact((_, to) => blobs.relocated(to)) };
}

test("blobs keep their bytes through allocation, resizing and compaction", () => {
  for (let seed = 1; seed <= 4; seed++) {
    const random = seededRandom(seed);
    const { arena, blobs, compact } = createBlobs();
    const live = [];
    const payload = ({ handle, size }) =>
      arena.region.bytes.subarray(blobs.offset(handle)).subarray(0, size);
    const check = (blob) => assert.ok(payload(blob).every((byte) => byte === blob.fill));
    for (let step = 0; step < 12_000; step++) {
      const size = random([40, 300, 3000][Math.floor(step / 2000) % 3]);
      if (live.length < 300 + random(100)) {
        live.push({ handle: blobs.allocate(size), size, fill: random(256) });
        payload(live.at(-1)).fill(live.at(-1).fill);
      } else if (random(3) === 0) {
        const blob = live[random(live.length)];
        blobs.resize(blob.handle, size);
        check({ ...blob, size: Math.min(size, blob.size) });
        payload(Object.assign(blob, { size })).fill(blob.fill);
      } else {
        const [blob] = live.splice(random(live.length), 1);
        check(blob);
        blobs.free(blob.handle);
      }
      compact();
      if (step % 50 === 0) assert.equal(arena.verify().size, live.length);
    }
    live.forEach(check);
    live.forEach(({ handle }) => blobs.free(handle));
    assert.equal(arena.usedBytes, 0);
  }
});

function createTable() {
  const { arena, blobs, compact } = createBlobs();
  const tables = new Tables(blobs);
  return { arena, tables, table: tables.create(), compact };
}

test("a table finds every reference as it grows, and gives its memory back as it empties", () => {
  const random = seededRandom(5);
  const { arena, tables, table, compact } = createTable();
  // Neighbours share a hash, as colliding keys would.
  const hashes = Array.from({ length: 10_000 }, () => random(HASH_SPACE)).flatMap((
    hash,
  ) => [hash, hash]);
  hashes.forEach((hash, index) => {
    tables.insert(table, hash, index + 1);
    compact();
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
  assert.ok(arena.usedBytes < 256, `${arena.usedBytes} bytes left`);
  tables.destroy(table);
  assert.equal(arena.usedBytes, 0);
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
  const [small, huge] = [2 ** 20, 2 ** 33 + 2 ** 20].map((size) => createBlobs(size).arena);
  for (let round = 0; round < 200_000; round++) {
    const arena = round % 1000 === 999 ? huge : small;
    arena.free(arena.allocate(8, false));
    assert.equal(arena.spareBytes > 2 ** 33, arena === huge);
  }
});
