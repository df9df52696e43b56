/**
 * A thread that runs a script answers nothing else. So while the script of a server's only thread is
 * overdue, a second thread takes the new connections: to say BUSY, and to take the commands that end it.
 */

import { messageOf } from "../../base/errors.ts";
import { sleep } from "../../base/timers.ts";
import type { ThreadContext } from "../context.ts";
import type { Certificate } from "../listeners/tls/certificate.ts";
import type { SharedState } from "../shared_state.ts";
import { Thread } from "../threads.ts";

const CHECK_MS = 250;
const RETRY_MS = 10_000;

/** Runs on the main thread until `signal` aborts. The standby exists only while it is needed. */
export async function keepStandby(
  { logger, serverStats, settings }: ThreadContext,
  shared: SharedState,
  certificate: () => Certificate | null,
  signal: AbortSignal,
): Promise<void> {
  while (await sleep(CHECK_MS, signal)) {
    if (!serverStats.scripts.isOverdue) continue;
    // The standby holds none of the store's locks, so its death only fails the call.
    const thread = new Thread(serverStats.threadCount, () => {});
    const end = (): void => thread.terminate();
    signal.addEventListener("abort", end);
    // A call also sets the thread's clock, and the first is late by the time that the thread takes to start.
    const failure = await thread.call("commandNames")
      .then(() => thread.call("standBy", settings, shared, certificate()))
      .then(() => null, messageOf);
    signal.removeEventListener("abort", end);
    end();
    if (failure === null || signal.aborted) continue;
    logger.warn("cannot answer clients while the script runs", { cause: failure });
    await sleep(RETRY_MS, signal);
  }
}
