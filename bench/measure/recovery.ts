/** Getting the data back: a new replica's first copy of its primary, and a restart from the log. */
import type { Measure } from "../cases/case.ts";
import { command, expectKeys, follow, settle } from "../rig/keyspace.ts";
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

/** Restarts the server: the time from starting the process until it serves all its keys again. */
export const replaying: Measure = async (server) => {
  const keys = Number(await command(server, "DBSIZE"));
  await server.stop();
  const startedAt = performance.now();
  await server.launch();
  const seconds = (performance.now() - startedAt) / 1000;
  await expectKeys(server, keys);
  await settle(server);
  return { seconds };
};
