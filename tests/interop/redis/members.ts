/** What the generators of hashes and sets share. */

const WHOLE_SCAN = "1000000";

/** A few members, or now and then enough to outgrow either server's packed form. */
export function members(pick) {
  if (pick.chance(0.9)) return pick.some(1, 4, () => pick.value());
  return pick.some(1, 300, () => pick.value(400));
}

export const scanArguments = (pick) => [
  [pick.key(), 0, pick.maybe("MATCH", pick.pattern()), "COUNT", WHOLE_SCAN],
  pick.chance(0.2) ? "NOVALUES" : [],
];

/** A scan that does not both start at 0 and finish gives whatever each server's cursor means. */
export function isPartialScan(args) {
  const countAt = args.lastIndexOf("COUNT");
  return /scan$/i.test(args[0]) && (args[2] !== "0" || args[countAt + 1] !== WHOLE_SCAN);
}

/** Redis would try to build the reply, and MiniKV refuses. */
export function isVastSample([name, , count]) {
  return /rand/i.test(name) && Number(count) < -1000 && count !== "-9223372036854775808";
}
