/** Follows another MiniKV: the other end of `primary/feed.ts`, which describes the exchange. */

import type { SubscriptionKind } from "../../messaging/mod.ts";
import type { Context } from "../../commands/context/context.ts";
import {
  MINIKV_CAPABILITY,
  REPORTS_CAPABILITY,
} from "../../commands/context/replication_control.ts";
import { giveWay } from "../../base/timers.ts";
import type { StreamReceiver } from "../../wal/mod.ts";
import type { Capacity } from "../capacity.ts";
import { EVENT_MESSAGE, raiseRelayed } from "../event_relay.ts";
import type { Follower, Progress } from "../follower.ts";
import type { Node } from "../node.ts";
import type { Peer } from "../peer.ts";
import { announcedPort } from "./connect.ts";
import { Reports } from "./reports.ts";

/** The most that is read and spooled while a copy that has arrived is being loaded. */
const READ_AHEAD_BYTES = 2 ** 30;
const SIGN_OF_LIFE_MS = 1000;
/** How soon an idle replica tells of a sync of its log, or of other events that it wants. */
const REPORT_MS = 50;
const NO_POSITION = { historyId: "0".repeat(40), offset: 0 };
const encoder = new TextEncoder();

export class MiniKvFollower implements Follower {
  constructor(
    private readonly node: Node,
    private readonly context: Context,
    private readonly capacity: Capacity,
  ) {}

  get historyId(): string {
    return this.node.stream.position().historyId;
  }

  async follow(primary: Peer, progress: Progress): Promise<void> {
    const { events, subscriptions } = this.context.messaging;
    const answer = await primary.ask("REPLCONF", "capa", REPORTS_CAPABILITY);
    const reports = answer === `+${REPORTS_CAPABILITY}` ? new Reports(this.node, events) : null;
    const resumes = await this.#askToResume(primary);
    if (!resumes) progress.beginCopy();
    let isUp = false;
    const receiver: StreamReceiver = this.node.stream.receive({
      isWanted: () => progress.isWanted,
      onMessage: (kind, channel, message) =>
        kind === EVENT_MESSAGE
          ? raiseRelayed(events, channel, message)
          : subscriptions.publish(kind as SubscriptionKind, channel, message),
      onEmptied: () => progress.emptied(receiver.holdsCopy),
      onTorn: () => progress.torn(),
      onProgress: () => {
        if (receiver.phase === "following") {
          if (isUp) progress.applied(receiver.offset);
          else progress.caughtUp(receiver.offset);
          isUp = true;
        }
        // Once the old data has gone for a copy, stopping would leave nothing.
        if (isUp || !receiver.holdsCopy) this.capacity.review();
      },
    });
    // A failed write needs no handling here, since the next read fails too.
    const report = async (confirmation = ""): Promise<void> => {
      const lines = (reports?.take(isUp ? receiver.offset : null) ?? "") + confirmation;
      if (lines !== "") await primary.write(encoder.encode(lines)).catch(() => {});
    };
    const confirm = (): Promise<void> =>
      report(isUp ? `ACK ${receiver.offset}\r\n` : "COPYING\r\n");
    const timers = [setInterval(confirm, SIGN_OF_LIFE_MS), setInterval(report, REPORT_MS)];
    try {
      for (;;) {
        await giveWay();
        receiver.add(await primary.read());
        if (!resumes && !isUp && receiver.holdsCopy && receiver.hasUnits) {
          await load(primary, receiver, confirm);
        }
        await receiver.apply();
        await this.context.messaging.post.backlogGone();
        await confirm();
      }
    } finally {
      for (const timer of timers) clearInterval(timer);
      receiver.close();
    }
  }

  /** Returns false if the primary will send a copy instead. */
  async #askToResume(primary: Peer): Promise<boolean> {
    const { stream, settings, runId } = this.node;
    // Over capacity, the way to the primary's smaller data leads through more than there is room for.
    const needsCopy = this.capacity.isExceeded || this.node.isTorn;
    const { historyId, offset } = needsCopy ? NO_POSITION : stream.position();
    const host = settings.replicaAnnounceHost === "" ? [] : [settings.replicaAnnounceHost];
    const self = [MINIKV_CAPABILITY, runId, announcedPort(settings), ...host];
    const reply = await primary.ask("PSYNC", historyId, offset, ...self);
    if (reply === "+CONTINUE" || reply === "+FULLRESYNC") return reply === "+CONTINUE";
    throw new Error(`the primary answered "${reply}"`);
  }
}

/**
 * Applies a copy that has arrived. The link is read meanwhile, or the primary's backlog would overtake a
 * long load, again and again. The load is finished even if the link fails.
 */
async function load(
  primary: Peer,
  receiver: StreamReceiver,
  confirm: () => Promise<void>,
): Promise<void> {
  let stopAtBytes = primary.receivedBytes + READ_AHEAD_BYTES;
  const readAhead = async (): Promise<void> => {
    while (primary.receivedBytes < stopAtBytes) {
      receiver.add(await primary.read());
      await giveWay();
    }
  };
  const reading = readAhead();
  reading.catch(() => {});
  try {
    await receiver.apply();
  } finally {
    stopAtBytes = 0;
  }
  await confirm();
  await reading;
}
