import { createRespHarness } from "../support/resp.ts";

export const parseInfo = (text) =>
  Object.fromEntries([...text.matchAll(/^([^#:\r\n]+):(.*)\r$/gm)].map((match) => match.slice(1)));

/**
 * A harness in which time passes only when a key is looked up for reading: `costMs(name)` says how
 * much, and can be replaced. `clocks.jumpMs` is added to the wall clock alone.
 */
export function createTimedHarness(options = {}) {
  const harness = createRespHarness(options);
  const clocks = {
    nowMs: 0,
    jumpMs: 0,
    readings: 0,
    threadMs: () => (clocks.readings++, clocks.nowMs),
    unixMs: () => 1_700_000_000_000 + Math.floor(clocks.nowMs) + clocks.jumpMs,
  };
  harness.context.timer.clocks = clocks;
  const timed = {
    ...harness,
    clocks,
    costMs: (name) => name.startsWith("slow") ? 25 : 1 / 4096,
    info: (section) => parseInfo(harness.call("INFO", section)),
    slowLog: () => harness.call("SLOWLOG", "GET", -1).map(([, , us, words]) => [words, us]),
  };
  const spend = (key) => clocks.nowMs += timed.costMs(key.name.toLatin1());
  harness.store.observer = { hit: spend, missed: spend, written() {}, evicted() {} };
  return timed;
}
