/** Opens the part of the shared state that every thread needs, the main one included. */

import { DenialLog } from "../access/denials.ts";
import { Users } from "../access/users/users.ts";
import { LiveSettings, type Settings } from "../config/mod.ts";
import type { Logger } from "../base/logger.ts";
import { Messaging } from "../messaging/mod.ts";
import { Availability } from "../commands/context/availability.ts";
import { maskOf } from "../commands/cluster/slot_map.ts";
import { Topology } from "../commands/cluster/topology.ts";
import { unsettledSlots } from "../commands/cluster/unsettled.ts";
import { ShutdownRequest } from "../commands/context/shutdown_request.ts";
import { Replication } from "../replication/mod.ts";
import { Snapshots } from "../snapshot/mod.ts";
import { Counters } from "../stats/counters.ts";
import { ServerStats } from "../stats/server_stats.ts";
import type { Store } from "../store/mod.ts";
import type { SharedState } from "./shared_state.ts";

export class ThreadContext {
  declare readonly settings: Settings;
  declare readonly liveSettings: LiveSettings;
  declare readonly users: Users;
  declare readonly denials: DenialLog;
  declare readonly store: Store;
  declare readonly messaging: Messaging;
  declare readonly availability: Availability;
  declare readonly shutdown: ShutdownRequest;
  /** The server starts and stops replication, so it sees more of it than commands do. */
  declare readonly replication: Replication;
  declare readonly snapshots: Snapshots;
  declare readonly topology: Topology | null;
  declare readonly counters: Counters;
  declare readonly serverStats: ServerStats;
  declare readonly logger: Logger;

  /** `number` is a serving thread's, or their count for the main thread. */
  constructor(
    settings: Settings,
    shared: SharedState,
    number: number,
    store: Store,
    logger: Logger,
  ) {
    this.settings = settings;
    this.users = new Users(shared.users);
    this.denials = new DenialLog(shared.denials, settings);
    this.store = store;
    this.logger = logger;
    const counters = this.counters = new Counters(shared.serverStats.counters[number]);
    this.serverStats = new ServerStats(shared.serverStats, store);
    const liveSettings = this.liveSettings = new LiveSettings(settings, shared.settings);
    const messaging = this.messaging = new Messaging(shared.messaging, number, store, counters);
    messaging.events.configure(settings.notifyKeyspaceEvents);
    liveSettings.onChange(() => messaging.events.configure(settings.notifyKeyspaceEvents));
    this.availability = new Availability(shared.availability);
    this.topology = shared.topology && new Topology(shared.topology);
    this.shutdown = new ShutdownRequest(shared.shutdown);
    this.replication = new Replication(shared.replication, shared.log, {
      settings,
      liveSettings,
      store,
      messaging,
      availability: this.availability,
      logger,
    });
    if (store.slots !== null) {
      store.slots.findUnsettled = () => maskOf(unsettledSlots(store, this.topology!.view.map));
    }
    this.snapshots = new Snapshots(shared.snapshots, store, this.replication);
    liveSettings.onChange(() => this.snapshots.reviewWrites(settings));
  }
}

/** Keeps a thread abreast of the others even while it is idle, until `signal` aborts. */
export function followOtherThreads(context: ThreadContext, signal: AbortSignal): void {
  const { liveSettings, users, availability, messaging: { post } } = context;
  liveSettings.follow(signal);
  users.follow(signal);
  availability.follow(signal);
  post.listen();
  signal.addEventListener("abort", () => post.close());
}
