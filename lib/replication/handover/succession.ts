/**
 * A replica's half of a promotion by Sentinel, which asks nothing of the primary. If that is alive, it
 * would go on answering writes that are then lost. So the replica has it hand over first. The replica
 * reports itself a primary at once, as Sentinel expects, and holds its clients until it is one.
 */

import { messageOf } from "../../base/errors.ts";
import { sleep } from "../../base/timers.ts";
import { type Address, formatAddress } from "../../config/mod.ts";
import type { Node } from "../node.ts";
import { visit } from "../replica/connect.ts";
import type { Roles } from "../roles.ts";

/** Beyond the primary's own limit, for the way there and back. */
const TRAVEL_MS = 1000;
const LOAD_POLL_MS = 10;

/** Returns false, and does nothing, unless the link is alive. Every shard must be locked. */
export function beginSuccession(node: Node, roles: Roles): boolean {
  const { link } = node.status();
  // A live primary sends something every second.
  if (link?.state !== "connected" || link.silenceMs > node.settings.handoverTimeoutMs) return false;
  const id = roles.beginHandover("taking-over");
  roles.choose(null);
  askToStepDown(node, link.primary).then(() => lead(node, roles, id));
  return true;
}

/** The link may have broken meanwhile, and a new copy that is half loaded must be finished first. */
async function lead(node: Node, roles: Roles, id: number): Promise<void> {
  const { state } = node;
  do {
    node.withAllLocked(() => state.handoverId === id && !state.loadsCopy && roles.follow(null));
  } while (state.handoverId === id && await sleep(LOAD_POLL_MS));
}

/** Never rejects. */
async function askToStepDown(node: Node, primary: Address): Promise<void> {
  const { settings, stream, logger, runId } = node;
  try {
    await sleep(0);
    const { historyId, offset } = stream.position();
    const reply = await visit(
      primary,
      settings,
      settings.handoverTimeoutMs + TRAVEL_MS,
      null,
      (peer) => peer.ask("PSYNC", historyId, offset, "HANDOVER", runId),
    );
    if (reply !== "+OK") throw new Error(`it answered "${reply}"`);
  } catch (error) {
    logger.warn("the primary did not hand over, so its last writes may be lost", {
      primary: formatAddress(primary),
      cause: messageOf(error),
    });
  }
}
