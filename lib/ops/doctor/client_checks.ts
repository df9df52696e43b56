/** Checks of what clients are doing to themselves and to each other. */

import { ClientFlag, Field, Text } from "../../commands/client/client_table.ts";
import { Counter } from "../../stats/counters.ts";
import type { OpsSource } from "../source.ts";
import {
  type ClientFacts,
  counted,
  type Facts,
  formatBytes,
  ok,
  type Verdict,
  warn,
} from "./finding.ts";

/** A subscriber is named at this share of its hard limit, and at this size if it has none. */
const BEHIND_SHARE = 1 / 8;
const BEHIND_BYTES = 4 * 2 ** 20;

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
    bufferBytes: serverStats.total(Counter.BufferBytes),
    slowestSubscriber: slowest === undefined ? null : {
      label: `client ${slowest.id}${name ? ` "${name}"` : ""} at ${slowest.text(Text.Remote)}`,
      unreadBytes: slowest.fields[Field.UnreadBytes],
    },
    pause: availability.pause,
  };
}

export function buffers({ clients, recent }: Facts): Verdict {
  const figures = `${formatBytes(clients.bufferBytes)} in use`;
  if (recent.clientsEvicted === 0) return ok(figures);
  return warn(
    "full",
    `${figures}, ${
      counted(recent.clientsEvicted, "client")
    } closed in the last minute to make room`,
    "the log has their addresses: make them read their replies and messages, and finish their " +
      "requests, or lower client-output-buffer-limit to close them before others have to wait",
  );
}

export function subscribers({ clients, recent, settings }: Facts): Verdict {
  const { slowestSubscriber: slowest } = clients;
  const behindBytes = settings.outputLimits.pubsub.hardBytes * BEHIND_SHARE || BEHIND_BYTES;
  const advice = "a client is closed when its unread output passes client-output-buffer-limit: " +
    "make it read faster, send it less, or raise that";
  if (slowest !== null && slowest.unreadBytes >= behindBytes) {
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
  if (recent.relayFailures > 0) {
    return warn(
      "messages missed",
      "in the last minute, another node did not get all that was published here",
      "the log names it and the cause: start or unblock it, or give it this node's password and TLS",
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
