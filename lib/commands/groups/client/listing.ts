/** CLIENT LIST and CLIENT INFO. */

import { elapsedMs } from "../../../base/clock.ts";
import type { Slice } from "../../../memory/bytes.ts";
import type { Messaging } from "../../../messaging/mod.ts";
import { ClientFlag, type ClientRecord, Field, Text } from "../../client/client_table.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote, SYNTAX_ERROR } from "../../errors.ts";

export type ClientFilter = (record: ClientRecord) => boolean;

const isReplica: ClientFilter = (record) => record.has(ClientFlag.Replica);
const TYPES: Record<string, ClientFilter> = {
  normal: (record) => !record.has(ClientFlag.Replica | ClientFlag.Subscribed),
  pubsub: (record) => record.has(ClientFlag.Subscribed),
  replica: isReplica,
  slave: isReplica,
  // A replica's link to its primary is not among its clients.
  master: () => false,
};

export function readClientType(name: Slice): ClientFilter {
  const type = Object.keys(TYPES).find((type) => name.isWord(type));
  if (type === undefined) throw new CommandError(`ERR Unknown client type '${quote(name)}'`);
  return TYPES[type];
}

export function describeOwn(call: CommandCall): void {
  call.client.updateRecord(call.command);
  call.client.recordBuffers();
  call.reply.verbatim(describe(call, call.client.record));
}

export function listClients(call: CommandCall): void {
  const filter = readFilter(call);
  call.client.updateRecord(call.command);
  call.client.recordBuffers();
  const records = call.client.table!.list().filter(filter);
  call.reply.verbatim(records.map((record) => describe(call, record)).join(""));
}

function readFilter(call: CommandCall): ClientFilter {
  const { count } = call;
  if (count === 2) return () => true;
  if (count === 4 && call.is(2, "type")) return readClientType(call.args[3]);
  if (count === 3 || !call.is(2, "id")) throw new CommandError(SYNTAX_ERROR);
  const ids = new Set<number>();
  for (let index = 3; index < count; index++) ids.add(call.integer(index, "ERR Invalid client ID"));
  return ({ id }) => ids.has(id);
}

function describe({ table, context }: CommandCall, record: ClientRecord): string {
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
    "cmd": table.rows[fields[Field.Command]]?.fullName ?? "NULL",
    "user": "default",
    "redir": record.has(ClientFlag.Tracking) ? fields[Field.Redirect] : -1,
    "resp": fields[Field.Version],
    "lib-name": record.text(Text.Library),
    "lib-ver": record.text(Text.LibraryVersion),
    "io-thread": fields[Field.Thread],
  }).map(([name, value]) => `${name}=${value}`).join(" ") + "\n";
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
  };
  return Object.entries(letters).map(([letter, isSet]) => isSet ? letter : "").join("") || "N";
}
