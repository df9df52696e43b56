/** Random searches for a common subsequence. */

const text = (pick) => pick.some(0, pick.oneOf(5, 60), () => pick.oneOf(..."aab\xffc")).join("");
const option = (pick) =>
  pick.oneOf("LEN", "IDX", "idx", "WITHMATCHLEN", ["MINMATCHLEN", pick.integer(3)]);

export const commands = {
  set: (pick) => ({ commands: [["SET", pick.key(), text(pick)]] }),
  lcs: (pick) => [pick.key(), pick.key(), pick.some(0, 3, () => option(pick))],
};

/** A HyperLogLog is too long a string to take twice, and each server words that in its own way. */
export function skip(args) {
  return args.some((arg) => arg.startsWith("hyperloglog:"));
}
