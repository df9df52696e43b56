/** Strings as rows of bits. A change to a few bits is logged as a patch of their bytes. */

import { type CommandGroup, GROW, keyAt, keysFrom, READ, READ_FAST } from "../../rows/mod.ts";
import { accessOfBitfield, bitfield } from "./bitfield.ts";
import { bitop } from "./combine.ts";
import { bitcount, bitpos } from "./range.ts";
import { getbit, setbit } from "./single.ts";

export const BITMAP_COMMANDS: CommandGroup = {
  group: "bitmap",
  commands: [
    {
      name: "getbit",
      arity: 3,
      flags: READ_FAST,
      keys: [keyAt(1, "RO access")],
      summary: "Reads one bit of a string",
      run: getbit,
    },
    {
      name: "setbit",
      arity: 4,
      flags: GROW,
      keys: [keyAt(1, "RW access update")],
      slow: false,
      summary: "Writes one bit of a string, and returns the one before",
      run: setbit,
    },
    {
      name: "bitcount",
      arity: -2,
      flags: READ,
      keys: [keyAt(1, "RO access")],
      summary: "Counts the bits that are set",
      run: bitcount,
    },
    {
      name: "bitpos",
      arity: -3,
      flags: READ,
      keys: [keyAt(1, "RO access")],
      summary: "Finds the first bit that is set, or clear",
      run: bitpos,
    },
    {
      name: "bitop",
      arity: -4,
      flags: GROW,
      keys: [keyAt(2, "OW update"), keysFrom(3, "RO access")],
      summary: "Stores the AND, OR, XOR or NOT of strings",
      run: bitop,
    },
    {
      name: "bitfield",
      arity: -2,
      flags: GROW,
      keys: [keyAt(1, "RW access update", accessOfBitfield)],
      summary: "Reads, writes and adds to integers of any width in a string",
      run: bitfield,
    },
    {
      name: "bitfield_ro",
      arity: -2,
      flags: READ_FAST,
      keys: [keyAt(1, "RO access")],
      summary: "Reads integers of any width in a string",
      run: bitfield,
    },
  ],
};
