/** Random commands on HyperLogLogs. They are strings, so the data compared is their very bytes. */

const keys = (pick) => pick.some(1, 3, () => pick.key());
const element = (pick) =>
  pick.chance(0.2) ? pick.value() : `${pick.between(0, 1e6)}`.padEnd(pick.between(0, 20), "\xe9");

/** A sparse value with runs that chance would hardly make: equal neighbours, and the top rank. */
function crowded(pick) {
  let runs = "";
  let left = 16384;
  const rank = pick.oneOf(1, 2, 32);
  for (let count = pick.oneOf(300, 1400, 1495); count > 0; count--) {
    const [ranked, zeroes] = [pick.between(1, 4), pick.between(1, 2)];
    runs += String.fromCharCode(0x80 | (rank - 1) << 2 | (ranked - 1), zeroes - 1);
    left -= ranked + zeroes;
  }
  runs += String.fromCharCode(0x40 | (left - 1) >> 8, (left - 1) & 0xff);
  return `HYLL\x01${"\0".repeat(10)}\x80${runs}`;
}

export const commands = {
  pfadd: (pick) => [pick.key(), pick.some(0, pick.oneOf(1, 3, 3, 40, 700), () => element(pick))],
  pfcount: keys,
  pfmerge: keys,
  del: (pick) => ({ commands: [["DEL", pick.key()]] }),
  set: (pick) => ({
    commands: pick.chance(0.3)
      ? [["SET", pick.key(), pick.oneOf(crowded(pick), crowded(pick), "HYLL", "HYLL".padEnd(20))]]
      : [],
  }),
};
