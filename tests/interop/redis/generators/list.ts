/** Random commands on lists. */

import { inTransaction, timeout } from "../blocking.ts";

const element = (pick) =>
  pick.chance(0.01) ? "wide".repeat(pick.between(200, 1200)) : pick.value(6);
const push = (pick) => [pick.key(), pick.some(1, pick.chance(0.1) ? 200 : 4, () => element(pick))];
const index = (pick) => pick.integer(pick.oneOf(4, 4, 300));
const pop = (pick) => [pick.key(), pick.maybe(index(pick))];
const end = (pick) => pick.oneOf("LEFT", "right");
const range = (pick) => [pick.key(), index(pick), index(pick)];

export const type = "list";
export const read = (key) => ["LRANGE", key, 0, -1];

export const commands = {
  lpush: push,
  rpush: push,
  lpushx: push,
  rpushx: push,
  lpop: pop,
  rpop: pop,
  lmpop: (pick) => {
    const keys = pick.some(1, 3, () => pick.key());
    return [keys.length, keys, end(pick), pick.some(0, 2, () => pick.maybe("COUNT", index(pick)))];
  },
  lmove: (pick) => [pick.key(), pick.key(), end(pick), end(pick)],
  rpoplpush: (pick) => [pick.key(), pick.key()],
  // In a transaction they answer at once.
  blpop: (pick) => inTransaction("BLPOP", pick.some(1, 3, () => pick.key()), timeout(pick)),
  brpop: (pick) => inTransaction("BRPOP", pick.some(1, 3, () => pick.key()), timeout(pick)),
  blmove: (pick) =>
    inTransaction("BLMOVE", pick.key(), pick.key(), end(pick), end(pick), timeout(pick)),
  brpoplpush: (pick) => inTransaction("BRPOPLPUSH", pick.key(), pick.key(), timeout(pick)),
  blmpop: (pick) => inTransaction("BLMPOP", timeout(pick), commands.lmpop(pick)),
  llen: (pick) => [pick.key()],
  lindex: (pick) => [pick.key(), index(pick)],
  lrange: range,
  lpos: (pick) => [
    pick.key(),
    element(pick),
    pick.some(0, 3, () => [pick.oneOf("RANK", "count", "MAXLEN"), index(pick)]),
  ],
  lset: (pick) => [pick.key(), index(pick), element(pick)],
  linsert: (pick) => [pick.key(), pick.oneOf("BEFORE", "after"), element(pick), element(pick)],
  lrem: (pick) => [pick.key(), index(pick), element(pick)],
  ltrim: (pick) =>
    pick.chance(0.3) ? range(pick) : [pick.key(), pick.between(0, 2), -pick.between(1, 3)],
};

/** Redis cuts LSET's index to 32 bits in a short list. */
export const skip = (args) => /^lset$/i.test(args[0]) && Math.abs(args[2]) >= 2 ** 31;
