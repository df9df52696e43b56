/** Random commands on the deadlines of hash fields, among writes that keep or clear them. */

import { expiryOption, later, moment, roughly } from "../deadlines.ts";
import { members } from "../members.ts";

const counted = (fields) => ["FIELDS", fields.length, fields];
const fields = (pick) => [pick.key(), counted(members(pick))];
const pairs = (pick) => counted(members(pick).map((field) => [field, pick.integer()]));
const eitherOrder = (pick, ...parts) => pick.chance(0.8) ? parts : parts.reverse();

/** Two TTLs that are meant to be equal differ by the time between them, so GT and LT go with neither. */
const setter = (time, unitMs, ...conditions) => (pick) => [
  pick.key(),
  time(pick, unitMs),
  eitherOrder(pick, pick.maybe(pick.oneOf("NX", "xx", ...conditions)), counted(members(pick))),
];

export const commands = {
  hset: (pick) => [pick.key(), members(pick).map((field) => [field, pick.integer()])],
  hincrby: (pick) => [pick.key(), pick.value(), pick.integer()],
  hexpire: setter(later, 1000),
  hpexpire: setter(later, 1),
  hexpireat: setter(moment, 1000, "GT", "LT"),
  hpexpireat: setter(moment, 1, "GT", "LT"),
  httl: fields,
  hpttl: fields,
  hexpiretime: fields,
  hpexpiretime: fields,
  hpersist: fields,
  hgetdel: fields,
  hgetex: (pick) => [
    pick.key(),
    eitherOrder(pick, pick.oneOf([], "PERSIST", expiryOption(pick)), counted(members(pick))),
  ],
  hsetex: (pick) => [
    pick.key(),
    pick.oneOf([], [], "FNX", "FXX"),
    eitherOrder(pick, pick.oneOf([], "KEEPTTL", expiryOption(pick)), pairs(pick)),
  ],
};

const each = (normalise) => (reply) =>
  Array.isArray(reply.value) ? { ...reply, value: reply.value.map(normalise) } : reply;

export const normalise = {
  httl: each(roughly(1000, false)),
  hpttl: each(roughly(1, false)),
  hexpiretime: each(roughly(1000, true)),
  hpexpiretime: each(roughly(1, true)),
};

/** A spoiled command may have a TTL short enough to pass during the test. */
export const skip = (args) =>
  args.some((arg, index) =>
    /^[1-9]\d{0,2}$/.test(arg) &&
    (/^[ep]x$/i.test(args[index - 1]) || (index === 2 && /^hp?expire$/i.test(args[0])))
  );
