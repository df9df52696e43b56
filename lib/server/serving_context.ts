/** Opens the shared state for a thread that serves clients. */

import type { Settings } from "../config/mod.ts";
import { createLogger } from "../log.ts";
import { observeStore } from "../ops/thread.ts";
import { Store } from "../store/mod.ts";
import { ThreadContext } from "./context.ts";
import type { SharedState } from "./shared_state.ts";

export function openServingContext(
  settings: Settings,
  shared: SharedState,
  number: number,
): ThreadContext {
  const logger = createLogger(() => settings.logLevel, settings.logFormat);
  const store = new Store(shared.store);
  if (settings.opsAddr !== null) observeStore(store, shared.insights, number);
  return new ThreadContext(settings, shared, number, store, logger);
}
