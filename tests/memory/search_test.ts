import * as fc from "fast-check";
import { Region } from "../../lib/memory/bytes.ts";
import { findByte } from "../../lib/memory/search.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";

test("findByte agrees with a search of one byte at a time", () => {
  // Neighbours of the wanted bytes, which a borrow between bytes could turn into matches.
  const byte = fc.constantFrom(0, 1, 0x0a, 0x0b, 0x20, 0x21, 0x7f, 0x80, 0x8a, 0xa0, 0xff);
  const bytes = fc.array(byte, { maxLength: 40, size: "max" });
  fc.assert(
    fc.property(bytes, fc.nat(), fc.nat(), byte, (list, one, other, wanted) => {
      const [start, end] = [one, other].map((at) => at % (list.length + 1)).sort((a, b) => a - b);
      const found = list.slice(0, end).indexOf(wanted, start);
      const region = new Region(Uint8Array.from(list));
      assert.equal(findByte(region, start, end, wanted), found < 0 ? end : found);
    }),
    { seed: 1, numRuns: 5000 },
  );
});
