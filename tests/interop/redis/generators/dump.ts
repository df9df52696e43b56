/** Random DUMP and RESTORE commands. */

import { payload } from "../../../rdb/builder.ts";
import { NEWEST_ENCODING_OF_REDIS_7_0, SAMPLES } from "../../../rdb/samples.ts";
import { later, moment } from "../deadlines.ts";
import { shape } from "../normalise.ts";

const PAYLOADS = SAMPLES.filter(({ encoding }) => encoding <= NEWEST_ENCODING_OF_REDIS_7_0)
  .map(({ encoding, bytes }) => payload(encoding, bytes));

const hint = (pick) => [pick.oneOf("IDLETIME", "freq"), pick.oneOf(0, 5, 256, -1)];

export const commands = {
  dump: (pick) => [pick.key()],
  restore: (pick) => {
    const [time, unit] = pick.oneOf([0, []], [later(pick, 1), []], [moment(pick, 1), "ABSTTL"]);
    const hints = pick.chance(0.3) ? pick.some(1, 2, () => hint(pick)) : [];
    return [pick.key(), time, pick.oneOf(...PAYLOADS), unit, pick.maybe("REPLACE"), hints];
  },
};

/** Short times to live end at different moments, and Redis lets the longest overflow. */
export function skip([name, , time, ...rest]) {
  const isRelative = /^restore$/i.test(name) && !rest.includes("ABSTTL");
  return isRelative && Number(time) > 0 && (Number(time) < 1e4 || Number(time) > 9e18);
}

export const normalise = { dump: shape };
