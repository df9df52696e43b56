/** `math.random` as in Redis: POSIX's `lrand48`, so that a seed gives the same numbers there. */

import type { Library } from "./library.ts";

/** The state has 48 bits, kept as two halves so that every product is exact. */
const HALF = 2 ** 24;
const MULTIPLIER_HIGH = 0x5de;
const MULTIPLIER_LOW = 0xece66d;
const INCREMENT = 0xb;
const SEED_SUFFIX = 0x330e;
const MAX_DRAW = 2 ** 31 - 1;

export const openMath: Library = (lua, afterScript) => {
  let state = 0;
  const unseed = () => {
    state = Math.floor(Math.random() * HALF * HALF);
  };
  const fraction = () => {
    const high = Math.floor(state / HALF);
    const low = state % HALF;
    const crossed = (high * MULTIPLIER_LOW + low * MULTIPLIER_HIGH) % HALF;
    state = (crossed * HALF + low * MULTIPLIER_LOW + INCREMENT) % (HALF * HALF);
    return Math.floor(state / 2 ** 17) % MAX_DRAW / MAX_DRAW;
  };
  unseed();
  lua.define({
    random: () => {
      const count = lua.top;
      let value = fraction();
      if (count > 2) lua.fail("wrong number of arguments");
      if (count > 0) {
        const lowest = count === 2 ? lua.checkInteger(1) : 1;
        const highest = lua.checkInteger(count);
        if (lowest > highest) lua.failArgument(count, "interval is empty");
        value = Math.floor(value * (highest - lowest + 1)) + lowest;
      }
      lua.pushNumber(value);
      return 1;
    },
    randomseed: () => {
      state = (lua.checkInteger(1) >>> 0) * 2 ** 16 + SEED_SUFFIX;
      afterScript(unseed);
      return 0;
    },
  });
};
