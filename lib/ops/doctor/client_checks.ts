/** Checks of what clients are doing to themselves and to each other. */

import { ClientFlag, Field, Text } from "../../commands/client/client_table.ts";
import { MAX_UNREAD_PUSH_BYTES } from "../../commands/client/inbox.ts";
import { Counter } from "../../stats/counters.ts";
import type { OpsSource } from "../source.ts";
import { counted, type Facts, formatBytes, ok, type Verdict, warn } from "./finding.ts";

const BEHIND_BYTES = MAX_UNREAD_PUSH_BYTES / 8;

export interface ClientFacts {
  readonly subscribers: number;
  readonly blocked: number;
  /** The one with the most unread messages. */
  readonly slowestSubscriber: { readonly label: string; readonly unreadBytes: number } | null;
  readonly pause: "write" | "all" | null;
}

export function gatherClientFacts({ serverStats, clients, availability }: OpsSource): ClientFacts {
  const [slowest] = clients.list()
    .filter((record) =>
      record.has(ClientFlag.Subscribed | ClientFlag.Monitor | ClientFlag.Tracking)
    )
    .sort((left, right) => right.fields[Field.UnreadBytes] - left.fields[Field.UnreadBytes]);
  const name = slowest?.text(Text.Name);
  return {
    subscribers: serverStats.total(Counter.SubscribedClients),
    blocked: serverStats.total(Counter.BlockedClients),
    slowestSubscriber: slowest === undefined ? null : {
      label: `client ${slowest.id}${name ? ` "${name}"` : ""} at ${slowest.text(Text.Remote)}`,
      unreadBytes: slowest.fields[Field.UnreadBytes],
    },
    pause: availability.pause,
  };
}

export function subscribers({ clients, recent }: Facts): Verdict {
  const { slowestSubscriber: slowest } = clients;
  const limit = formatBytes(MAX_UNREAD_PUSH_BYTES);
  const advice =
    `a subscriber is closed at ${limit} of unread messages: make it read faster, or publish less to it`;
  if (slowest !== null && slowest.unreadBytes >= BEHIND_BYTES) {
    return warn(
      "falling behind",
      `${slowest.label} has ${formatBytes(slowest.unreadBytes)} unread`,
      advice,
    );
  }
  if (recent.subscribersDropped > 0) {
    return warn(
      "dropped",
      `${recent.subscribersDropped} closed in the last minute, as the log says`,
      advice,
    );
  }
  return ok(`${clients.subscribers} subscribed, ${clients.blocked} blocked`);
}

export function pipelines({ recent }: Facts): Verdict {
  if (recent.unreadClientsClosed === 0) return ok("no client closed in the last minute");
  return warn(
    "too long",
    `${
      counted(recent.unreadClientsClosed, "client")
    } closed in the last minute for sending without reading`,
    "the log has their addresses: send shorter pipelines, or read the replies while writing",
  );
}

export function pause({ clients }: Facts): Verdict {
  if (clients.pause === null) return ok("none");
  const figures = `CLIENT PAUSE is holding back ${
    clients.pause === "all" ? "all commands" : "writes"
  }`;
  return warn("paused", figures, "wait for it to end, or send CLIENT UNPAUSE");
}
