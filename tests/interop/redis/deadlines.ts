/** Times that compare alike on two servers that do not read the clock at the same moment. */

/** Deadlines are whole multiples of this apart, counted from the start of the test or from zero. */
const STEP_MS = 1e9;
const STARTED_AT = Date.now();
const BAD_TIMES = [0, -1, "9223372036854775807", "-9223372036854775808"];

/** A time to live, in units of `unitMs`: mostly a long one. */
export function later(pick, unitMs) {
  return pick.chance(0.15) ? pick.oneOf(...BAD_TIMES) : pick.between(1, 4) * STEP_MS / unitMs;
}

/** A Unix time, in units of `unitMs`: mostly one that is far ahead. */
export function moment(pick, unitMs) {
  if (pick.chance(0.2)) return pick.oneOf(1, 1000, 0, -1, "-9223372036854775808");
  return (Math.ceil(STARTED_AT / STEP_MS) + pick.between(10, 13)) * STEP_MS / unitMs;
}

export function expiryOption(pick) {
  return pick.oneOf(
    ["EX", later(pick, 1000)],
    ["px", later(pick, 1)],
    ["EXAT", moment(pick, 1000)],
    ["PXAT", moment(pick, 1)],
  );
}

/** Rounds a reply in units of `unitMs` to the step. `isUnixTime` is false for a time to live. */
export function roughly(unitMs, isUnixTime) {
  return (reply) => {
    const timeMs = Number(reply.value) * unitMs;
    if (reply.type !== ":" || timeMs < 0 || (isUnixTime && timeMs % STEP_MS === 0)) return reply;
    const aheadMs = isUnixTime ? timeMs - STARTED_AT : timeMs + Date.now() - STARTED_AT;
    // Past 2^53 the last digits of a deadline are not kept.
    const value = aheadMs > 1e15 ? aheadMs.toPrecision(3) : `${Math.round(aheadMs / STEP_MS)}`;
    return { type: ":", value: BigInt(Number(value)).toString() };
  };
}
