/** CLIENT: naming and listing connections. */

import type { Slice } from "../../../../memory/bytes.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { type ClientRecord, Field, MAX_TEXT_BYTES, Text } from "../../client/client_table.ts";
import type { CommandGroup, Flag } from "../../dispatch/command.ts";
import { CommandError, quote, SYNTAX_ERROR } from "../../errors.ts";
import { HELP } from "../shared/help.ts";

const FLAGS: readonly Flag[] = ["noscript", "loading", "stale"];
/** Redis's other kinds of client, of which we never have any. */
const OTHER_KINDS = ["master", "replica", "slave", "pubsub"];
/** The parts of `tot-mem`, which we do not tell apart. redis-py fails on a line without them. */
const UNMEASURED = { "qbuf": 0, "qbuf-free": 0, "argv-mem": 0, "obl": 0, "oll": 0, "omem": 0 };

export const CLIENT_COMMANDS: CommandGroup = {
  group: "connection",
  commands: [{
    name: "client",
    arity: -2,
    flags: [],
    summary: "Names and lists connections",
    subcommands: [
      {
        name: "id",
        arity: 2,
        flags: FLAGS,
        summary: "Gives the connection's number",
        run: ({ client, reply }) => reply.integer(client.record.fields[Field.Id]),
      },
      { name: "setname", arity: 3, flags: FLAGS, summary: "Names the connection", run: setName },
      {
        name: "getname",
        arity: 2,
        flags: FLAGS,
        summary: "Gives the connection's name",
        run: getName,
      },
      {
        name: "setinfo",
        arity: 4,
        flags: FLAGS,
        summary: "Records the client library's name or version",
        run: setInfo,
      },
      {
        name: "info",
        arity: 2,
        flags: FLAGS,
        summary: "Describes the connection",
        run: (call) => describeAll(call, [call.client.record]),
      },
      {
        name: "list",
        arity: -2,
        flags: ["admin", ...FLAGS],
        summary: "Describes the RESP connections of all threads",
        run: (call) => describeAll(call, selectClients(call)),
      },
      HELP,
    ],
  }],
};

/** Text for CLIENT LIST, which has to stay one printable word. */
export function readLabel(text: Slice, what = "Client names"): string {
  if (text.length > MAX_TEXT_BYTES) {
    throw new CommandError(`ERR ${what} cannot be over ${MAX_TEXT_BYTES} bytes`);
  }
  const label = text.toLatin1();
  if (/^[!-~]*$/.test(label)) return label;
  throw new CommandError(`ERR ${what} cannot contain spaces, newlines or special characters.`);
}

function setName({ args, client, reply }: CommandCall): void {
  client.record.setText(Text.Name, readLabel(args[2]));
  reply.ok();
}

function getName({ client, reply }: CommandCall): void {
  reply.value(client.record.text(Text.Name) || null);
}

function setInfo({ args: [, , option, value], client, reply }: CommandCall): void {
  const isName = option.isWord("lib-name");
  if (!isName && !option.isWord("lib-ver")) {
    throw new CommandError(`ERR Unrecognized option '${quote(option)}'`);
  }
  client.record.setText(
    isName ? Text.Library : Text.LibraryVersion,
    readLabel(value, quote(option)),
  );
  reply.ok();
}

function selectClients(call: CommandCall): ClientRecord[] {
  const { count, client: { clients } } = call;
  if (count === 2) return clients.list();
  if (count === 4 && call.is(2, "type")) {
    if (call.is(3, "normal")) return clients.list();
    if (OTHER_KINDS.some((kind) => call.is(3, kind))) return [];
    throw new CommandError(`ERR Unknown client type '${quote(call.args[3])}'`);
  }
  if (count === 3 || !call.is(2, "id")) throw new CommandError(SYNTAX_ERROR);
  const ids = new Set<number>();
  for (let index = 3; index < count; index++) ids.add(call.integer(index, "ERR Invalid client ID"));
  return clients.list().filter(({ fields }) => ids.has(fields[Field.Id]));
}

function describeAll(call: CommandCall, records: ClientRecord[]): void {
  call.client.publish(call.command);
  call.reply.verbatim(records.map((record) => `${describe(call, record)}\n`).join(""));
}

function describe({ store, table }: CommandCall, record: ClientRecord): string {
  const { fields } = record;
  const secondsSince = (time: number): number => Math.max(Math.floor((store.now - time) / 1000), 0);
  return Object.entries({
    "id": fields[Field.Id],
    "addr": record.text(Text.Remote),
    "laddr": record.text(Text.Local),
    "name": record.text(Text.Name),
    "age": secondsSince(fields[Field.OpenedAt]),
    "idle": secondsSince(fields[Field.ActiveAt]),
    "flags": fields[Field.Queued] < 0 ? "N" : "x",
    "db": fields[Field.Database],
    "sub": 0,
    "psub": 0,
    "ssub": 0,
    "multi": fields[Field.Queued],
    ...UNMEASURED,
    "tot-mem": fields[Field.BufferBytes],
    "cmd": table.commands[fields[Field.Command]]?.name ?? "NULL",
    "user": "default",
    "resp": fields[Field.Version],
    "lib-name": record.text(Text.Library),
    "lib-ver": record.text(Text.LibraryVersion),
  }).map(([name, value]) => `${name}=${value}`).join(" ");
}
