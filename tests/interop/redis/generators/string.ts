/** Random commands on strings. */

import { expiryOption, later } from "../deadlines.ts";

const text = (pick) => pick.oneOf(pick.value(), pick.integer(), pick.float());
const pairs = (pick) => pick.some(1, 3, () => [pick.key(), text(pick)]);
const setOption = (pick) => pick.oneOf("NX", "xx", "GET", "KEEPTTL", expiryOption(pick));

export const type = "string";
export const read = (key) => ["GET", key];

export const commands = {
  get: (pick) => [pick.key()],
  set: (pick) => [pick.key(), text(pick), pick.some(0, 3, () => setOption(pick))],
  setnx: (pick) => [pick.key(), text(pick)],
  setex: (pick) => [pick.key(), later(pick, 1000), text(pick)],
  psetex: (pick) => [pick.key(), later(pick, 1), text(pick)],
  getset: (pick) => [pick.key(), text(pick)],
  getdel: (pick) => [pick.key()],
  getex: (pick) => [pick.key(), pick.some(0, 2, () => pick.oneOf("PERSIST", expiryOption(pick)))],
  mget: (pick) => pick.some(1, 4, () => pick.key()),
  mset: pairs,
  msetnx: pairs,
  append: (pick) => [pick.key(), text(pick)],
  strlen: (pick) => [pick.key()],
  getrange: (pick) => [pick.key(), pick.integer(), pick.integer()],
  substr: (pick) => [pick.key(), pick.integer(), pick.integer()],
  setrange: (pick) => [pick.key(), pick.oneOf(pick.between(-1, 20), 2 ** 40), pick.value()],
  incr: (pick) => [pick.key()],
  decr: (pick) => [pick.key()],
  incrby: (pick) => [pick.key(), pick.integer()],
  decrby: (pick) => [pick.key(), pick.integer()],
  incrbyfloat: (
    pick,
  ) => [pick.key(), pick.oneOf(pick.float(), pick.integer(), "1e4932", "1e-4950")],
};

export function skip([name, ...args]) {
  const isBrief = (time) => Number(time) > 0 && Number(time) < 1e4;
  if (/^p?setex$/i.test(name)) return isBrief(args[1]);
  // A spoiled offset can land between the two servers' limits on a string.
  if (/^setrange$/i.test(name)) return Number(args[1]) > 1e4 && Number(args[1]) < 2 ** 30;
  return args.some((arg, index) => /^[ep]x$/i.test(arg) && isBrief(args[index + 1]));
}

export const normalise = {
  append: withoutLimit,
  setrange: withoutLimit,
};

/** Each server names its own setting. */
function withoutLimit(reply) {
  const isOver = reply.type === "-" && /max-value-bytes|proto-max-bulk-len/.test(reply.value);
  return isOver ? { type: "-", value: "too large" } : reply;
}
