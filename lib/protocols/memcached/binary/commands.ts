/** The table of the binary protocol's commands, by opcode. */

import { type CommandName, slotOf } from "../tally.ts";
import { Mode } from "../write.ts";
import * as run from "./handlers.ts";
import { authenticate, listMechanisms } from "./sasl.ts";
import type { Handler } from "./exchange.ts";

/** What a request's body must be like. */
interface Body {
  /** The lengths that its extras may have. */
  readonly extras: readonly number[];
  readonly key: "needed" | "allowed" | "none";
  readonly takesValue: boolean;
}

const NOTHING: Body = { extras: [0], key: "none", takesValue: false };
const KEY: Body = { ...NOTHING, key: "needed" };
const KEY_AND_EXPTIME: Body = { ...KEY, extras: [4] };
const COUNTER: Body = { ...KEY, extras: [20] };
const KEY_AND_VALUE: Body = { ...KEY, takesValue: true };
const ITEM: Body = { ...KEY_AND_VALUE, extras: [8] };

export interface Command {
  readonly name: CommandName;
  /** Where it is counted. */
  readonly slot: number;
  readonly isQuiet: boolean;
  readonly body: Body;
  readonly run: Handler;
}

/** The second opcode, where there is one, is that of the quiet form. */
const ROWS: readonly [opcodes: readonly number[], CommandName, Body, Handler][] = [
  [[0x00, 0x09], "get", KEY, run.retrieval({ touches: false, echoesKey: false })],
  [[0x0c, 0x0d], "get", KEY, run.retrieval({ touches: false, echoesKey: true })],
  [[0x1d, 0x1e], "gat", KEY_AND_EXPTIME, run.retrieval({ touches: true, echoesKey: false })],
  [[0x23, 0x24], "gat", KEY_AND_EXPTIME, run.retrieval({ touches: true, echoesKey: true })],
  [[0x1c], "touch", KEY_AND_EXPTIME, run.touch],
  [[0x01, 0x11], "set", ITEM, run.storage(Mode.Set)],
  [[0x02, 0x12], "add", ITEM, run.storage(Mode.Add)],
  [[0x03, 0x13], "replace", ITEM, run.storage(Mode.Replace)],
  [[0x0e, 0x19], "append", KEY_AND_VALUE, run.storage(Mode.Append)],
  [[0x0f, 0x1a], "prepend", KEY_AND_VALUE, run.storage(Mode.Prepend)],
  [[0x04, 0x14], "delete", KEY, run.remove],
  [[0x05, 0x15], "incr", COUNTER, run.arithmetic(1)],
  [[0x06, 0x16], "decr", COUNTER, run.arithmetic(-1)],
  [[0x08, 0x18], "flush_all", { ...NOTHING, extras: [0, 4] }, run.flush],
  [[0x10], "stats", { ...NOTHING, key: "allowed" }, run.stats],
  [[0x0a], "noop", NOTHING, run.noOp],
  [[0x0b], "version", NOTHING, run.version],
  [[0x07, 0x17], "quit", NOTHING, run.quit],
  [[0x20], "sasl_list", NOTHING, listMechanisms],
  [[0x21], "auth", KEY_AND_VALUE, authenticate],
  [[0x22], "auth", KEY_AND_VALUE, authenticate],
];

/** What a client may send before it has authenticated. */
export const OPEN_COMMANDS: readonly CommandName[] = ["version", "sasl_list", "auth"];

export const COMMANDS: readonly (Command | null)[] = Array.from({ length: 256 }, (_, opcode) => {
  const row = ROWS.find(([opcodes]) => opcodes.includes(opcode));
  if (row === undefined) return null;
  const [opcodes, name, body, run] = row;
  return { name, slot: slotOf(name), isQuiet: opcode === opcodes[1], body, run };
});
