/** A new replica's first copy of its primary. */
import type { Measure } from "../cases/case.ts";
import { command, expectKeys, follow } from "../rig/keyspace.ts";
import { longestPause } from "./pauses.ts";

/** The time until the replica has every key, and the longest that the primary's clients wait. */
export const firstSync: Measure = async (primary, rig) => {
  await using replica = await rig.startReplica(primary);
  let seconds = NaN;
  const { pause } = await longestPause(primary, async () => {
    const startedAt = performance.now();
    await follow(replica, primary);
    seconds = (performance.now() - startedAt) / 1000;
  });
  await expectKeys(replica, Number(await command(primary, "DBSIZE")));
  return { seconds, pause };
};
