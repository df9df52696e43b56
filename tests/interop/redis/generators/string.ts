/** Random commands on strings. */

import { expiryOption, later } from "../deadlines.ts";

const text = (pick) => pick.oneOf(pick.value(), pick.integer(), pick.float());
const pairs = (pick) => pick.some(1, 3, () => [pick.key(), text(pick)]);
const setOption = (pick) => pick.oneOf("NX", "xx", "GET", "KEEPTTL", expiryOption(pick));
/** Values that keys often have, and their digests. */
const DIGESTS = { "": "2d06800538d394c2", "123": "404a763b3f4c8c9a", "hello": "9555E8555C62DCFD" };
const known = (pick) => pick.oneOf(...Object.keys(DIGESTS));
const comparison = (pick) =>
  pick.oneOf(
    [pick.oneOf("IFEQ", "ifne"), known(pick)],
    [pick.oneOf("IFDEQ", "ifdne"), pick.chance(0.1) ? "abc" : DIGESTS[known(pick)]],
  );

function increx(pick) {
  const isFloat = pick.chance(0.4);
  const number = () => isFloat ? pick.oneOf(pick.float(), "1e4932", "-1e4932") : pick.integer();
  const options = [
    isFloat || pick.chance(0.7) ? [isFloat ? "BYFLOAT" : "byint", number()] : [],
    pick.maybe("LBOUND", number()),
    pick.maybe("UBOUND", number()),
    pick.maybe("SATURATE"),
    pick.maybe(pick.oneOf("PERSIST", expiryOption(pick), expiryOption(pick))),
    pick.chance(0.2) ? "ENX" : [],
  ];
  return [pick.key(), pick.chance(0.5) ? options : options.reverse()];
}

export const type = "string";
export const read = (key) => ["GET", key];

export const commands = {
  get: (pick) => [pick.key()],
  set: (pick) => [pick.key(), text(pick), pick.some(0, 3, () => setOption(pick))],
  setIf(pick) {
    const [key, condition] = [pick.key(), comparison(pick)];
    // Redis gives two replies when GET comes with a malformed digest.
    const option = condition[1] === "abc" ? [] : pick.maybe(setOption(pick));
    const options = pick.chance(0.5) ? [option, condition] : [condition, option];
    const before = pick.chance(0.8) ? ["SET", key, known(pick)] : ["DEL", key];
    return { commands: [before, ["SET", key, text(pick), options]] };
  },
  delex: (pick) => [pick.key(), pick.chance(0.9) ? comparison(pick) : []],
  digest: (pick) => [pick.key()],
  msetex(pick) {
    const written = pairs(pick);
    return [written.length, written, pick.some(0, 2, () => setOption(pick))];
  },
  increx,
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
  // Redis writes the keys and has them expire, where MiniKV deletes them as SET does.
  const isPast = (arg, at) => /^[ep]xat$/i.test(arg) && isBrief(args[at + 1]);
  if (/^msetex$/i.test(name) && args.some(isPast)) return true;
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
