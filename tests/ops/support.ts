/** Helpers for the tests of the ops plane. */

import { resolveSettings } from "../../lib/config/mod.ts";
import { createLogger } from "../../lib/base/logger.ts";
import { openInsights } from "../../lib/ops/insights/insights.ts";
import { startOps } from "../../lib/ops/mod.ts";
import { observeStore, shareInsights } from "../../lib/ops/thread.ts";
import { ClientTable } from "../../lib/commands/client/client_table.ts";
import { ThreadContext } from "../../lib/server/context.ts";
import { shareState } from "../../lib/server/shared_state.ts";
import { Thread } from "../../lib/server/threads.ts";
import { ServerStats } from "../../lib/stats/server_stats.ts";
import { Store } from "../../lib/store/mod.ts";
import { setString } from "../../lib/store/types/string/mod.ts";
import { seededRandom } from "../support/random.ts";
import { LOOPBACK } from "../support/server.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { until } from "../support/until.ts";

export const opsUrl = (server, path) => `http://127.0.0.1:${server.port("ops-addr")}${path}`;

export async function get(server, path, init = {}) {
  const response = await fetch(opsUrl(server, path), init);
  return { status: response.status, headers: response.headers, body: await response.text() };
}

export const getJson = async (server, path, init) =>
  JSON.parse((await get(server, path, init)).body);

/** Waits for a line of `/doctor` to match, and returns that answer with the `line`. */
export async function diagnosed(server, pattern) {
  let answer;
  await until(async () => {
    answer = await get(server, "/doctor");
    return answer.line = answer.body.split("\n").find((line) => pattern.test(line));
  }, 30_000).catch(() => Promise.reject(new Error(`No ${pattern} in:\n${answer?.body}`)));
  return answer;
}

/** Pipelines text-protocol commands, and waits until all are answered. */
export async function run(wire, commands) {
  await Promise.all([wire.send(`${commands.join("")}ping\r\n`), wire.readThrough("PONG\r\n")]);
}

export const set = (name, length) => `set ${name} ${length}\r\n${"v".repeat(length)}\r\n`;
export const times = (length, make) => Array.from({ length }, (_, index) => make(index));

/** Numbers from 0 to 1 that are the same on every run. */
export function seededFractions(seed = 1) {
  const random = seededRandom(seed);
  return () => random(2 ** 32) / 2 ** 32;
}

/** A test store that is observed as the first of `threads` serving threads would observe it. */
export function observedStore(options = {}, threads = 1) {
  const { store, clock } = createTestStore(options);
  const memory = shareInsights(store, threads);
  observeStore(store, memory, 0);
  return {
    store,
    clock,
    memory,
    insights: openInsights(store, memory),
    read: (name, database) => withKey(store, name, (key) => key.readString(), database),
    write: (name, length, deadline, database) =>
      withKey(store, name, (key) => setString(key, bytes("v".repeat(length)), deadline), database),
    remove: (name) => withKey(store, name, (key) => key.remove()),
  };
}

/**
 * A server put together from its real parts, so that a test can reach behind it: `store` is a door of
 * its own to the shared memory, and `source` is what the ops plane asks. It starts at `serve()`.
 */
export async function assembleServer(options = {}) {
  const thread = new Thread(0, () => {});
  const wanted = resolveSettings({ ...LOOPBACK, "log-level": "error", ...options });
  const settings = await thread.call("listen", wanted, null, "only");
  const store = Store.create({ ...settings, singleLock: true });
  const shared = shareState(settings, store, null, 1, await thread.call("commandNames"));
  const logger = createLogger("error", "text");
  const { availability, replication, snapshots, users, denials } = new ThreadContext(
    settings,
    shared,
    1,
    store,
    logger,
  );
  const source = {
    settings,
    logger,
    store,
    serverStats: new ServerStats(shared.serverStats, store),
    clients: new ClientTable(shared.clients),
    availability,
    users,
    denials,
    insights: shared.insights,
    phase: () => "starting",
    certificate: () => null,
    logStatus: () => null,
    saveStatus: () => snapshots.saves.status(),
    replicationStatus: () => replication.status(),
    profile: async (durationMs) => [await thread.call("profile", durationMs)],
  };
  const ops = startOps(settings.opsAddr, source);
  return {
    source,
    store: new Store(store.memory),
    port: (listener) => listener === "ops-addr" ? ops.address.port : settings.addr[0].port,
    async serve() {
      await thread.call("accept", settings, shared, 0);
      await thread.call("useStore", shared.log, 0);
      source.phase = () => "serving";
    },
    async [Symbol.asyncDispose]() {
      await thread.call("stop", 0);
      thread.terminate();
      await ops.close();
    },
  };
}
