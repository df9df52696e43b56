/** `bit`: operations on signed 32-bit integers, as LuaBitOp defines them. */

import type { Library } from "./library.ts";

/** Adding this leaves a number's rounded integer part in the low bits of the double. */
const ROUNDER = 2 ** 52 + 2 ** 51;
const cell = new DataView(new ArrayBuffer(8));

export const openBit: Library = (lua) => {
  const bits = (index: number) => {
    cell.setFloat64(0, lua.checkNumber(index) + ROUNDER, true);
    return cell.getInt32(0, true);
  };
  const give = (value: number) => {
    lua.pushNumber(value | 0);
    return 1;
  };
  const folding = (operate: (left: number, right: number) => number) => () => {
    let value = bits(1);
    for (let index = lua.top; index > 1; index--) value = operate(value, bits(index));
    return give(value);
  };
  const shifting = (operate: (value: number, count: number) => number) => () =>
    give(operate(bits(1), bits(2) & 31));
  lua.define({
    tobit: () => give(bits(1)),
    bnot: () => give(~bits(1)),
    band: folding((left, right) => left & right),
    bor: folding((left, right) => left | right),
    bxor: folding((left, right) => left ^ right),
    lshift: shifting((value, count) => value << count),
    rshift: shifting((value, count) => value >>> count),
    arshift: shifting((value, count) => value >> count),
    rol: shifting((value, count) => value << count | value >>> 32 - count),
    ror: shifting((value, count) => value >>> count | value << 32 - count),
    bswap: () => {
      cell.setInt32(0, bits(1), true);
      return give(cell.getInt32(0, false));
    },
    tohex: () => {
      const digits = (bits(1) >>> 0).toString(16).padStart(8, "0");
      const width = lua.top < 2 ? 8 : bits(2);
      const kept = digits.slice(8 - Math.min(Math.abs(width), 8));
      lua.pushText(width < 0 ? kept.toUpperCase() : kept);
      return 1;
    },
  });
};
