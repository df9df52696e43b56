/**
 * What the standby thread runs: the usual listeners, sessions and rules, with the server's own users and
 * settings. The script holds the store, so the sessions get an empty one, which BUSY keeps them out of.
 */

import { createLogger } from "../../base/logger.ts";
import type { Settings } from "../../config/mod.ts";
import { ScriptStatus } from "../../stats/script_status.ts";
import { Store } from "../../store/mod.ts";
import { Connections } from "../connection/connections.ts";
import { createResources } from "../connection/resources.ts";
import { COMMAND_NAMES, PROTOCOLS } from "../listeners/protocols.ts";
import { ThreadListeners } from "../listeners/thread_listeners.ts";
import type { Certificate } from "../listeners/tls/certificate.ts";
import { ServingContext } from "../serving_context.ts";
import { type SharedState, shareState } from "../shared_state.ts";

const EMPTY_STORE_BYTES = 16 * 2 ** 20;
const DRAIN_MS = 1000;

/** A request that comes just after the script's end must not reach the empty store either. */
class AlwaysOverdue extends ScriptStatus {
  override get isOverdue(): boolean {
    return true;
  }
}

/** Resolves once no script is overdue, and the clients that came meanwhile have been closed. */
export async function answerWhileOverdue(
  settings: Settings,
  real: SharedState,
  certificate: Certificate | null,
): Promise<void> {
  const status = new ScriptStatus(real.serverStats.scripts);
  const { connections, context } = openConnections(settings, real);
  if (!status.isOverdue) return;
  const listeners = new ThreadListeners();
  await listeners.bind(settings, certificate, "standby");
  listeners.start(connections, context.logger);
  await status.untilNoneIsOverdue();
  await listeners.close();
  await connections.drain(DRAIN_MS);
}

function openConnections(
  settings: Settings,
  real: SharedState,
): { connections: Connections; context: ServingContext } {
  const empty = Store.create({ ...settings, maxMemoryBytes: EMPTY_STORE_BYTES, singleLock: true });
  const store = new Store({ ...empty.memory, registry: real.store.registry });
  const placeholders = { ...settings, authToken: "", aclFile: "", accessLines: [] };
  const shared: SharedState = {
    ...shareState(placeholders, store, null, 1, COMMAND_NAMES),
    settings: real.settings,
    users: real.users,
    denials: real.denials,
    shutdown: real.shutdown,
  };
  const logger = createLogger(() => settings.logLevel, settings.logFormat);
  const status = new AlwaysOverdue(real.serverStats.scripts);
  const context = new ServingContext(settings, shared, 0, store, logger, status);
  const resources = createResources(context, PROTOCOLS, shared.clients);
  return { connections: new Connections(resources, shared.connectionCount), context };
}
