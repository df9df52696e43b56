/** Subscribing and unsubscribing, each confirmed name by name. */

import { Glob } from "../../../memory/glob.ts";
import { SubscriptionKind } from "../../../messaging/mod.ts";
import {
  MAX_CLIENT_SUBSCRIPTION_BYTES,
  MAX_THREAD_SUBSCRIPTION_BYTES,
  subscriptionBytes,
} from "../../client/subscriptions.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError } from "../../errors.ts";

/** All of a confirmation but the name. */
const CONFIRMATION_BYTES = 96;

export function subscribe(call: CommandCall, kind: SubscriptionKind): void {
  const { client: { subscriptions } } = call;
  if (kind === SubscriptionKind.ShardChannel && !call.mayWait) {
    throw new CommandError("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client");
  }
  const given = call.args.slice(1, call.count);
  if (kind === SubscriptionKind.Pattern) given.forEach(Glob.check);
  const names = given.map((name) => name.toLatin1());
  const added = names.filter((name) => !subscriptions.names(kind).has(name));
  if (
    !subscriptions.hasRoom(
      added.reduce((sum, name) => sum + subscriptionBytes(kind, name.length), 0),
    )
  ) {
    throw new CommandError(
      `ERR subscriptions may take ${MAX_CLIENT_SUBSCRIPTION_BYTES} bytes for a client, ` +
        `and ${MAX_THREAD_SUBSCRIPTION_BYTES} for a thread`,
    );
  }
  changeEach(call, kind, names, (name) => subscriptions.add(kind, name));
}

export function unsubscribe(call: CommandCall, kind: SubscriptionKind): void {
  const { args, count, client: { subscriptions } } = call;
  const names = count > 1
    ? args.slice(1, count).map((name) => name.toLatin1())
    : [...subscriptions.names(kind)];
  if (names.length === 0) confirm(call, kind, null);
  else changeEach(call, kind, names, (name) => subscriptions.remove(kind, name));
}

function changeEach(
  call: CommandCall,
  kind: SubscriptionKind,
  names: readonly string[],
  change: (name: string) => void,
): void {
  // Room for every confirmation first, so that a refusal changes nothing.
  call.reply.output.reserve(names.reduce((sum, name) => sum + CONFIRMATION_BYTES + name.length, 0));
  for (const name of names) {
    change(name);
    confirm(call, kind, name);
  }
}

function confirm(
  { client, command, reply }: CommandCall,
  kind: SubscriptionKind,
  name: string | null,
): void {
  reply.push(3);
  reply.latin1(command.name);
  if (name === null) reply.null();
  else reply.latin1(name);
  reply.integer(client.subscriptions.countWith(kind));
}
