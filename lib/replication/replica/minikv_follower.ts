/** Follows another MiniKV: the other end of `primary/feed.ts`, which describes the exchange. */

import type { SubscriptionKind } from "../../messaging/mod.ts";
import type { Context } from "../../commands/context/context.ts";
import { MINIKV_CAPABILITY } from "../../commands/context/replication_control.ts";
import { giveWay } from "../../base/timers.ts";
import { StreamError, type StreamReceiver } from "../../wal/mod.ts";
import { CannotFollowError, type Follower, type Progress } from "../follower.ts";
import type { Node } from "../node.ts";
import type { Peer } from "../peer.ts";
import { announcedPort } from "./connect.ts";

const encoder = new TextEncoder();

export class MiniKvFollower implements Follower {
  constructor(private readonly node: Node, private readonly context: Context) {}

  async follow(primary: Peer, progress: Progress): Promise<void> {
    const resumes = await this.#askToResume(primary);
    // The data is still whole, and fit for a promotion, if the primary dies before it sends anything.
    primary.unread((await primary.read()).length);
    if (!resumes) progress.beginCopy();
    const receiver = this.node.stream.receive({
      isWanted: () => progress.isWanted,
      onMessage: (kind, channel, message) =>
        this.context.messaging.subscriptions.publish(kind as SubscriptionKind, channel, message),
    });
    try {
      await this.#receive(primary, receiver, progress);
    } catch (error) {
      const isUnfit = error instanceof StreamError && error.reason === "does-not-fit";
      throw isUnfit ? new CannotFollowError(error.message) : error;
    } finally {
      receiver.close();
    }
  }

  /** Returns false if the primary will send a copy instead. */
  async #askToResume(primary: Peer): Promise<boolean> {
    const { stream, settings, runId } = this.node;
    const { historyId, offset } = stream.position();
    const host = settings.replicaAnnounceHost === "" ? [] : [settings.replicaAnnounceHost];
    const self = [MINIKV_CAPABILITY, runId, announcedPort(settings), ...host];
    const reply = await primary.ask("PSYNC", historyId, offset, ...self);
    if (reply === "+CONTINUE" || reply === "+FULLRESYNC") return reply === "+CONTINUE";
    throw new Error(`the primary answered "${reply}"`);
  }

  async #receive(primary: Peer, receiver: StreamReceiver, progress: Progress): Promise<void> {
    let isUp = false;
    for (;;) {
      await giveWay();
      await receiver.take(await primary.read());
      await this.context.messaging.post.backlogGone();
      if (receiver.phase !== "following") {
        await primary.write(encoder.encode("COPYING\r\n"));
        continue;
      }
      if (isUp) progress.applied(receiver.offset);
      else progress.caughtUp(receiver.offset);
      isUp = true;
      await primary.write(encoder.encode(`ACK ${receiver.offset}\r\n`));
    }
  }
}
