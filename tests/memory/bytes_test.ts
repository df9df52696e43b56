import * as fc from "fast-check";
import { copyBytes, moveBytes, Region, Slice } from "../../lib/memory/bytes.ts";
import { Hasher } from "../../lib/memory/hash.ts";
import { Sequence, SEQUENCE_BYTES } from "../../lib/memory/sequence.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";

const SIZE = 80_000;
const pattern = Uint8Array.from({ length: SIZE }, (_, index) => index * 31 + (index >> 8));
const length = fc.oneof(fc.nat(40), fc.nat(2000), fc.nat(SIZE - 64));
const memory = fc.constantFrom(ArrayBuffer, SharedArrayBuffer);
const ranges = [fc.nat(63), fc.nat(63), length];

test("a copy of any length and alignment changes exactly its target", async () => {
  await fc.assert(
    fc.property(...ranges, memory, memory, (from, to, count, Source, Target) => {
      const [source, target] = [Source, Target].map((Memory) =>
        new Region(new Uint8Array(new Memory(SIZE)))
      );
      source.bytes.set(pattern);
      copyBytes(source, from, target, to, count);
      const expected = new Uint8Array(SIZE);
      expected.set(pattern.subarray(from, from + count), to);
      assert.deepEqual(target.bytes.slice(), expected);
    }),
    { seed: 1 },
  );
});

test("an overlapping move agrees with copyWithin", async () => {
  await fc.assert(
    fc.property(...ranges, (from, to, count) => {
      const region = new Region(pattern.slice());
      moveBytes(region, from, to, count);
      assert.deepEqual(region.bytes, pattern.slice().copyWithin(to, from, from + count));
    }),
    { seed: 2 },
  );
});

test("the hash depends on the secret and on every byte", () => {
  const hasher = new Hasher(Uint8Array.of(1, 2, 3, 4, 5, 6, 7, 8));
  const hashes = [
    new Hasher(Uint8Array.of(1, 2, 3, 4, 5, 6, 7, 9)).hash(Slice.of("")),
  ];
  for (let size = 0; size < 20; size++) {
    hashes.push(hasher.hash(Slice.of(new Uint8Array(size))));
    for (let at = 0; at < size; at++) {
      hashes.push(hasher.hash(Slice.of(new Uint8Array(size).with(at, 0x80))));
    }
  }
  assert.equal(new Set(hashes).size, hashes.length);
});

test("the hash is HalfSipHash-1-3 without its lowest bit", () => {
  const hasher = new Hasher(Uint8Array.of(0, 1, 2, 3, 4, 5, 6, 7));
  const counting = (size) => Slice.of(Uint8Array.from({ length: size }, (_, index) => index));
  // The first published test vectors, for the key 00..07 and the messages (), (00), (00 01), ...
  const vectors = [0x5814c896, 0xe7e864ca, 0xbc4b0e30, 0x01539939, 0x7e059ea6];
  vectors.forEach((vector, size) => assert.equal(hasher.hash(counting(size)), vector >>> 1));
});

test("a sequence counts on across 2^31 and 2^32", () => {
  for (const locked of [false, true]) {
    const sequence = new Sequence(new SharedArrayBuffer(SEQUENCE_BYTES), 0, locked);
    assert.equal(sequence.next(), 1);
    for (const edge of [2 ** 31, 2 ** 32, 2 ** 45]) {
      sequence.advanceTo(edge - 3);
      for (let value = edge - 2; value < edge + 3; value++) assert.equal(sequence.next(), value);
      assert.equal(sequence.current, edge + 2);
    }
  }
});
