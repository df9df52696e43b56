/** A client's line in CLIENT LIST, which ACL LOG has too. */

import { elapsedMs } from "../../base/clock.ts";
import type { Messaging } from "../../messaging/mod.ts";
import type { Context } from "../context/context.ts";
import { ClientFlag, type ClientRecord, Field, Text } from "./client_table.ts";

export function describeClient(
  context: Context,
  record: ClientRecord,
  lastCommand: string,
): string {
  const { fields } = record;
  const secondsSince = (time: number): number => Math.floor(elapsedMs(time) / 1000);
  return Object.entries({
    "id": record.id,
    "addr": record.text(Text.Remote),
    "laddr": record.text(Text.Local),
    "name": record.text(Text.Name),
    "age": secondsSince(fields[Field.OpenedAt]),
    "idle": secondsSince(fields[Field.ActiveAt]),
    "flags": flagLetters(record, context.messaging),
    "db": fields[Field.Database],
    "sub": fields[Field.Channels],
    "psub": fields[Field.Patterns],
    "ssub": fields[Field.ShardChannels],
    "multi": fields[Field.Queued],
    "qbuf": fields[Field.InputBytes],
    "qbuf-free": Math.max(fields[Field.InputCapacityBytes] - fields[Field.InputBytes], 0),
    // Arguments stay in the query buffer, and replies in one buffer with no list behind it.
    "argv-mem": 0,
    "multi-mem": fields[Field.QueuedBytes],
    "rbs": fields[Field.OutputCapacityBytes],
    "obl": fields[Field.OutputBytes],
    "oll": 0,
    "omem": fields[Field.UnreadBytes],
    "tot-mem": fields[Field.BufferBytes],
    "events": fields[Field.OutputBytes] > 0 ? "rw" : "r",
    "cmd": lastCommand,
    "user": context.users.withId(fields[Field.User])?.name ?? "(deleted)",
    "redir": record.has(ClientFlag.Tracking) ? fields[Field.Redirect] : -1,
    "resp": fields[Field.Version],
    "lib-name": record.text(Text.Library),
    "lib-ver": record.text(Text.LibraryVersion),
    "io-thread": fields[Field.Thread],
  }).map(([name, value]) => `${name}=${value}`).join(" ");
}

function flagLetters(record: ClientRecord, { waiters }: Messaging): string {
  // A client is no longer blocked once it has been served, though its thread has yet to hear of it.
  const { waiter } = record;
  const letters = {
    O: record.has(ClientFlag.Monitor),
    S: record.has(ClientFlag.Replica),
    P: record.has(ClientFlag.Subscribed),
    x: record.fields[Field.Queued] >= 0,
    b: record.has(ClientFlag.Blocked) && (waiter === null || waiters.isWaiting(waiter)),
    t: record.has(ClientFlag.Tracking),
    B: record.has(ClientFlag.Broadcast),
    U: record.text(Text.Local).startsWith("unix:"),
    e: record.has(ClientFlag.NoEvict),
    T: record.has(ClientFlag.NoTouch),
  };
  return Object.entries(letters).map(([letter, isSet]) => isSet ? letter : "").join("") || "N";
}
