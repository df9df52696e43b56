/** CLIENT LIST and CLIENT INFO. */

import type { Slice } from "../../../memory/bytes.ts";
import { ClientFlag, type ClientRecord, Field } from "../../client/client_table.ts";
import { describeClient } from "../../client/description.ts";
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
  call.client.updateRecord(call.command);
  call.client.recordBuffers();
  // A deleted user's clients are as good as gone, though their threads may have yet to close them.
  const records = chooseClients(call)
    .filter(({ fields }) => call.context.users.withId(fields[Field.User]) !== undefined);
  call.reply.verbatim(records.map((record) => describe(call, record)).join(""));
}

function chooseClients(call: CommandCall): ClientRecord[] {
  const { count } = call;
  const table = call.client.table!;
  if (count === 2) return table.list();
  if (count === 4 && call.is(2, "type")) return table.list().filter(readClientType(call.args[3]));
  if (count === 3 || !call.is(2, "id")) throw new CommandError(SYNTAX_ERROR);
  const ids = new Set<number>();
  for (let index = 3; index < count; index++) ids.add(call.integer(index, "ERR Invalid client ID"));
  if (count === 4) return [...ids].flatMap((id) => table.find(id) ?? []);
  return table.list().filter(({ id }) => ids.has(id));
}

function describe({ table, context }: CommandCall, record: ClientRecord): string {
  const lastCommand = table.rows[record.fields[Field.Command]]?.fullName ?? "NULL";
  return `${describeClient(context, record, lastCommand)}\n`;
}
