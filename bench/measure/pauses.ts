/** The longest that a client waits while the server does bulk work. */
import { setTimeout as sleep } from "node:timers/promises";
import { Connection } from "../rig/connection.ts";
import { call } from "../rig/protocols.ts";
import type { Server } from "../rig/server.ts";
import type { Sample } from "../cases/case.ts";

/** Times a GET every millisecond while `work` runs. Keys vary, to meet every shard's lock. */
export async function longestPause(server: Server, work: () => Promise<unknown>): Promise<Sample> {
  using connection = await Connection.open(server.addresses.redis);
  let probes = 0;
  const get = () => call(connection, "GET", `probe:${probes++}`);
  // The first requests compile code on both ends, which is not the pause that we are after.
  while (probes < 500) await get();

  let pause = 0;
  let isWorking = true;
  async function probe(): Promise<void> {
    while (isWorking) {
      const sentAt = performance.now();
      await get();
      pause = Math.max(pause, performance.now() - sentAt);
      await sleep(1);
    }
  }
  await Promise.all([probe(), work().finally(() => isWorking = false)]);
  return { pause };
}
