/** Publishing and subscribing. A shard channel is a channel in a namespace of its own, with no patterns. */

import { Slice } from "../../../memory/bytes.ts";
import { Glob } from "../../../memory/glob.ts";
import { SubscriptionKind } from "../../../messaging/mod.ts";
import { Counter } from "../../../stats/counters.ts";
import type { ChannelSpec, CommandGroup, CommandSpec, Flag } from "../../rows/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError } from "../../errors.ts";
import { HELP } from "../shared/help.ts";
import { subscribe, unsubscribe } from "./subscribe.ts";

const { Channel, Pattern, ShardChannel } = SubscriptionKind;
const ANY_TIME: readonly Flag[] = ["pubsub", "loading", "stale"];
const SUBSCRIBING: readonly Flag[] = ["pubsub", "noscript", "loading", "stale"];

function kindName(kind: SubscriptionKind): ChannelSpec["kind"] {
  return kind === Pattern ? "pattern" : kind === ShardChannel ? "shard" : "channel";
}

function subscribing(prefix: string, kind: SubscriptionKind, what: string): CommandSpec[] {
  return [{
    name: `${prefix}subscribe`,
    arity: -2,
    flags: ["denyoom", ...SUBSCRIBING],
    channels: { use: "subscribe", kind: kindName(kind) },
    traits: ["while_subscribed"],
    summary: `Listens to ${what}`,
    run: (call) => subscribe(call, kind),
  }, {
    name: `${prefix}unsubscribe`,
    arity: -1,
    flags: SUBSCRIBING,
    channels: { use: "unsubscribe", kind: kindName(kind) },
    traits: ["while_subscribed"],
    summary: `Stops listening to some ${what}, or to all`,
    run: (call) => unsubscribe(call, kind),
  }];
}

function publishing(name: string, kind: SubscriptionKind, what: string): CommandSpec {
  return {
    name,
    arity: 3,
    flags: [...ANY_TIME, "fast"],
    traits: ["from_primary"],
    channels: { use: "publish", kind: kindName(kind) },
    mayWrite: true,
    summary: `Sends a message to the subscribers of a ${what}`,
    run: (call) => publish(call, kind),
  };
}

function reporting(prefix: string, kind: SubscriptionKind, what: string): CommandSpec[] {
  return [{
    name: `${prefix}channels`,
    arity: -2,
    flags: ANY_TIME,
    summary: `Lists the ${what} that have subscribers`,
    run: (call) => listChannels(call, kind),
  }, {
    name: `${prefix}numsub`,
    arity: -2,
    flags: ANY_TIME,
    summary: `Counts the subscribers of ${what}`,
    run: (call) => countSubscribers(call, kind),
  }];
}

export const PUBSUB_COMMANDS: CommandGroup = {
  group: "pubsub",
  commands: [
    ...subscribing("", Channel, "channels"),
    ...subscribing("p", Pattern, "patterns of channels"),
    ...subscribing("s", ShardChannel, "shard channels"),
    publishing("publish", Channel, "channel"),
    publishing("spublish", ShardChannel, "shard channel"),
    {
      name: "pubsub",
      arity: -2,
      flags: [],
      summary: "Reports on subscriptions",
      subcommands: [
        ...reporting("", Channel, "channels"),
        ...reporting("shard", ShardChannel, "shard channels"),
        {
          name: "numpat",
          arity: 2,
          flags: ANY_TIME,
          summary: "Counts the patterns that have subscribers",
          run: ({ context, reply }) =>
            reply.integer(context.messaging.subscriptions.nameCount(Pattern)),
        },
        HELP,
      ],
    },
  ],
};

function publish({ args, context, reply }: CommandCall, kind: SubscriptionKind): void {
  context.counters.add(Counter.MessagesPublished);
  if (context.topology !== null && kind === Channel) context.cluster?.relay(args[1], args[2]);
  else context.replication.publish(kind, args[1], args[2]);
  reply.integer(context.messaging.subscriptions.publish(kind, args[1], args[2]));
}

function listChannels({ args, count, context, reply }: CommandCall, kind: SubscriptionKind): void {
  if (count > 3) {
    throw new CommandError(
      `ERR unknown subcommand or wrong number of arguments for '${
        args[1].toLatin1()
      }'. Try PUBSUB HELP.`,
    );
  }
  const pattern = count === 3 ? new Glob(args[2]) : null;
  const names = context.messaging.subscriptions.names(kind)
    .filter((name) => pattern?.matches(Slice.ofLatin1(name)) ?? true);
  reply.array(names.length);
  for (const name of names) reply.latin1(name);
}

function countSubscribers(
  { args, count, context, reply }: CommandCall,
  kind: SubscriptionKind,
): void {
  reply.array(2 * (count - 2));
  for (let index = 2; index < count; index++) {
    reply.bulk(args[index]);
    reply.integer(context.messaging.subscriptions.subscriberCount(kind, args[index].toLatin1()));
  }
}
