/** Ends a connection that its user's rules no longer allow. */

import { Slice } from "../../memory/bytes.ts";
import { SubscriptionKind } from "../../messaging/mod.ts";
import type { RespClient } from "./resp_client.ts";

const { Channel, Pattern, ShardChannel } = SubscriptionKind;

/**
 * As in Redis, a client goes if its user has been deleted, or may not hear one of its subscriptions.
 * The client whose own request caused that, `authorId`, gets its reply first.
 */
export function dismissIfDisallowed(client: RespClient, authorId: number): void {
  if (isAllowed(client)) return;
  client.inbox.close();
  if (client.id === authorId) client.isLeaving = true;
  else client.connection.abort();
}

function isAllowed({ caller, context, subscriptions }: RespClient): boolean {
  const user = context.users.withId(caller.userId);
  if (user === undefined) return false;
  if (user.isUnrestricted || !subscriptions.isSubscribed) return true;
  return [Channel, Pattern, ShardChannel].every((kind) =>
    subscriptions.names(kind).values()
      .every((name) => user.mayHear(Slice.ofLatin1(name), kind === Pattern))
  );
}
