/** Runs a script's commands through the table, inside the unit of the EVAL that started it. */

import { Slice } from "../../../memory/bytes.ts";
import type { Invocation, ReplyReader, ScriptHost } from "../../../scripting/mod.ts";
import { objectionTo } from "../../admission/permission.ts";
import type { Context } from "../../context/context.ts";
import type { Command } from "../../rows/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { LocalCaller } from "../../dispatch/local_caller.ts";
import type { CommandTable } from "../../rows/lookup.ts";
import { RespReader } from "./resp_reader.ts";
import { ResultWriter } from "./result_writer.ts";

const refusal = (text: string): Slice => Slice.of(`-ERR ${text}\r\n`);
const UNKNOWN = refusal("Unknown Redis command called from script");
const WRONG_ARITY = refusal("Wrong number of args calling Redis command from script");

export class ScriptCaller implements ScriptHost, Invocation {
  readonly host = this;
  readonly result = new ResultWriter();
  args: readonly Slice[] = [];
  firstKey = 0;
  keyCount = 0;
  count = 0;
  hasWritten = false;
  readonly #reader = new RespReader();
  declare readonly context: Context;
  declare private readonly caller: LocalCaller;

  constructor(context: Context, table: CommandTable) {
    this.context = context;
    this.caller = new LocalCaller(context, table, "script");
  }

  begin(
    outer: CommandCall,
    firstKey: number,
    keyCount: number,
    mayWrite: boolean,
    slot: number | null,
  ): void {
    const { client } = this.caller;
    client.caller.actFor(outer.caller, outer.caller.record);
    client.caller.isReadOnly = !mayWrite;
    client.caller.readsReplicas = outer.caller.readsReplicas;
    client.caller.scriptSlot = slot;
    client.database = outer.client.database;
    client.tracker = outer.client.tracker;
    this.result.begin(outer);
    this.args = outer.args;
    this.count = outer.count;
    this.firstKey = firstKey;
    this.keyCount = keyCount;
    this.hasWritten = false;
  }

  end(): void {
    this.caller.release();
    this.#reader.close();
  }

  setArgument(index: number, { region, start, length }: Slice): void {
    this.caller.call.aim(index, region, start, length);
  }

  call(argumentCount: number, wantsResp3: boolean): ReplyReader {
    const { caller } = this;
    const command = this.#find(argumentCount);
    if (command === null) return this.#reader.open(UNKNOWN);
    if (!command.accepts(argumentCount) || argumentCount > command.maxArguments) {
      return this.#reader.open(WRONG_ARITY);
    }
    caller.call.count = argumentCount;
    caller.client.reply.resp3 = wantsResp3;
    const reply = caller.run(command);
    if (command.writes && caller.call.refusal === null) this.hasWritten = true;
    return this.#reader.open(reply);
  }

  isCommand(argumentCount: number): boolean {
    return this.#find(argumentCount)?.accepts(argumentCount) ?? false;
  }

  isAllowed(argumentCount: number): boolean {
    const { call, client: { caller: { userId, database } } } = this.caller;
    const { users } = this.context;
    call.count = argumentCount;
    return !users.restricts(userId) ||
      objectionTo(users.withId(userId), this.#find(argumentCount)!, call, database) === null;
  }

  #find(argumentCount: number): Command | null {
    const { table, args } = this.caller.call;
    return table.findRow(args, argumentCount);
  }
}
