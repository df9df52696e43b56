import { runs, seed } from "../../support/fuzz.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { compareServers, loadGenerators } from "./differential.ts";
import { REFERENCE, startPeer } from "../peers.ts";

const EVENTS = "KAn";
const all = await loadGenerators();
const mixes = [...all.map((generator) => [generator.name, [generator]]), ["mixed", all]];

for (const [name, active] of mixes) {
  test(`${name} commands get Redis's replies and events, in RESP2 and RESP3`, async () => {
    await using redis = await startPeer(REFERENCE, "--notify-keyspace-events", EVENTS);
    await using server = await startTestServer({
      "threads": name === "mixed" ? 2 : 1,
      "notify-keyspace-events": EVENTS,
    });
    const ports = [server.port("resp-addr"), redis.port];
    for (const version of [2, 3]) {
      const batches = runs(active.length > 1 ? 200 : 80);
      await compareServers({
        ports,
        active,
        all,
        version,
        seed: seed * 10 + version,
        batches,
        withEvents: true,
      });
    }
  });
}
