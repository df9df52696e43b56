/** Random commands on strings as bits. */

const offset = (pick) => pick.oneOf(pick.between(0, 40), pick.between(-1, 400), pick.between(0, 9));
const bit = (pick) => pick.oneOf(0, 1, 0, 1, 1, 2, -1);
const bound = (pick) => pick.integer(pick.oneOf(4, 60, 400));
const unit = (pick) => pick.maybe(pick.oneOf("BIT", "byte"));
const bytes = (pick) =>
  pick.some(0, 4, () => pick.oneOf("\0", "\xff", "\x10", "a").repeat(pick.between(1, 14))).join("");

function field(pick) {
  const width = pick.oneOf(1, 4, 8, 31, 32, 53, 63, 64, pick.between(0, 65));
  const at = pick.chance(0.3) ? `#${pick.between(0, 5)}` : offset(pick);
  return [pick.oneOf("i", "u", "i", "u", "i", "u", "I", "U") + width, at];
}

const operation = (pick) =>
  pick.oneOf(
    ["GET", field(pick)],
    ["set", field(pick), pick.integer(pick.oneOf(10, 1e5))],
    ["INCRBY", field(pick), pick.integer(pick.oneOf(10, 1e5))],
    ["OVERFLOW", pick.oneOf("WRAP", "sat", "FAIL")],
  );

export const commands = {
  set: (pick) => ({ commands: [["SET", pick.key(), bytes(pick)]] }),
  getbit: (pick) => [pick.key(), pick.oneOf(offset(pick), 2 ** 32 - 1, 2 ** 32)],
  setbit: (pick) => [pick.key(), pick.chance(0.05) ? 2 ** 32 : offset(pick), bit(pick)],
  bitcount: (pick) => [pick.key(), pick.maybe(bound(pick), bound(pick), unit(pick))],
  bitpos: (pick) => [
    pick.key(),
    bit(pick),
    pick.maybe(bound(pick), pick.maybe(bound(pick), unit(pick))),
  ],
  bitop: (pick) => [
    pick.oneOf("AND", "or", "XOR", "not", "DIFF", "diff1", "ANDOR", "ONE"),
    pick.some(2, pick.oneOf(2, 4, 14), () => pick.key()),
  ],
  bitfield: (pick) => [pick.key(), pick.some(0, 4, () => operation(pick))],
  bitfield_ro: (pick) => [
    pick.key(),
    pick.some(0, 3, () => pick.chance(0.9) ? ["GET", field(pick)] : operation(pick)),
  ],
};

export function skip([name, ...args]) {
  // Only Valkey takes a start with no end.
  if (/^bitcount$/i.test(name)) return args.length === 2;
  if (!/^bitfield$/i.test(name)) return false;
  return args.some((arg, at) => {
    // A spoiled offset can land between the two servers' limits on a string.
    if (/^[iu]\d+$/i.test(arg)) return Number(args[at + 1]) > 1e4 && Number(args[at + 1]) < 2 ** 32;
    // Redis's check overflows on the lowest numbers, and saturates them to the highest.
    return arg === "set" && Number(args[at + 3]) < -9e18 && args.includes("sat");
  });
}
