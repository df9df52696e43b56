/** The value of `client-output-buffer-limit`, which is written as in Redis. */
import { parseBytes } from "../redis/sizes.ts";
import type { Kind } from "./values.ts";

/** A client is closed past `hardBytes` of unread output, or `softSeconds` past `softBytes`. 0 bytes is no limit. */
export interface OutputLimit {
  hardBytes: number;
  softBytes: number;
  softSeconds: number;
}

/** The replicas' class is only read back, as `slave`: they have no buffer, and the backlog bounds them. */
export type OutputLimits = Record<"normal" | "slave" | "pubsub", OutputLimit>;

const DEFAULTS: OutputLimits = {
  normal: { hardBytes: 0, softBytes: 0, softSeconds: 0 },
  slave: { hardBytes: 256 * 2 ** 20, softBytes: 64 * 2 ** 20, softSeconds: 60 },
  pubsub: { hardBytes: 32 * 2 ** 20, softBytes: 8 * 2 ** 20, softSeconds: 60 },
};

/** A class that the text leaves out has its default. */
export const outputLimits: Kind<OutputLimits> = {
  placeholder: "LIMITS",
  expected: "a class (normal, replica or pubsub), a hard size, a soft size and seconds, " +
    'once or more, as in "pubsub 32mb 8mb 60"',
  parse(text) {
    const words = text.trim().toLowerCase().split(/\s+/);
    const limits = { ...DEFAULTS };
    if (words.length % 4 !== 0) return undefined;
    for (let at = 0; at < words.length; at += 4) {
      const name = words[at] === "replica" ? "slave" : words[at];
      const limit = {
        hardBytes: parseBytes(words[at + 1]) ?? NaN,
        softBytes: parseBytes(words[at + 2]) ?? NaN,
        softSeconds: /^\d+$/.test(words[at + 3]) ? Number(words[at + 3]) : NaN,
      };
      if (!Object.hasOwn(limits, name) || !Object.values(limit).every(Number.isSafeInteger)) {
        return undefined;
      }
      limits[name as keyof OutputLimits] = limit;
    }
    return limits;
  },
  format: (limits) =>
    Object.entries(limits)
      .map(([name, limit]) => `${name} ${limit.hardBytes} ${limit.softBytes} ${limit.softSeconds}`)
      .join(" "),
};
