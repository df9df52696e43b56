/** Repeats a Redis primary's commands through the ordinary table, so each is a write like any other. */

import { Slice } from "../../memory/bytes.ts";
import type { Context } from "../../commands/context/context.ts";
import type { Command } from "../../commands/rows/command.ts";
import { LocalCaller } from "../../commands/dispatch/local_caller.ts";
import { CommandError, quote } from "../../commands/errors.ts";
import { TABLE } from "../../commands/table.ts";
import { describeKey } from "../../rdb/mod.ts";
import { CannotFollowError } from "../follower.ts";
import type { CommandStream } from "./command_stream.ts";

const ERROR_MARKER = 0x2d;

/** Every method needs every shard locked, and the store to be an applier. */
export class CommandRunner {
  /** Set by `REPLCONF GETACK`, for the caller to reset. */
  owesAcknowledgement = false;
  /** After `runUnit` has thrown: whether some of the unit's commands had run. */
  isAmidUnit = false;
  readonly #caller: LocalCaller;

  constructor(context: Context) {
    // A Redis passes a command on under the name that its client used.
    const table = TABLE.renamed(context.renames, { keepsOldNames: true });
    this.#caller = new LocalCaller(context, table, "primary");
  }

  /** The one that the commands so far have selected. */
  get database(): number {
    return this.#caller.client.database;
  }

  /** Runs the stream's unit. Throws `CannotFollowError`; for an unknown command, before any has run. */
  runUnit(stream: CommandStream): void {
    this.isAmidUnit = false;
    if (stream.isTransaction) stream.forEachCommand(this.#resolve);
    stream.forEachCommand(this.#run);
    this.isAmidUnit = false;
  }

  /** Runs one command of our own making. */
  run(...words: (string | Slice)[]): void {
    this.#run(words.map((word) => typeof word === "string" ? Slice.of(word) : word), words.length);
  }

  release(): void {
    this.#caller.release();
  }

  readonly #run = (args: readonly Slice[], count: number): void => {
    const command = this.#resolve(args, count);
    if (command === null) {
      this.owesAcknowledgement = true;
      return;
    }
    // Redis passes on only what succeeded, so an error means that the two copies would differ.
    const reply = this.#caller.run(command);
    if (reply.length > 0 && reply.at(0) === ERROR_MARKER) {
      const { call } = this.#caller;
      throw this.#failure(call.keyCount > 0 ? call.key.name : null, reply.toLatin1().slice(1, -2));
    }
    this.isAmidUnit ||= command.writes;
  };

  /** Returns null for REPLCONF, which is about the link. */
  readonly #resolve = (args: readonly Slice[], count: number): Command | null => {
    const { call } = this.#caller;
    if (args[0].isWord("replconf")) return null;
    for (let index = 0; index < count; index++) {
      call.aim(index, args[index].region, args[index].start, args[index].length);
    }
    call.count = count;
    let cause = "MiniKV does not take it from a primary";
    try {
      const command = this.#caller.resolve();
      // Nothing else is run, since a primary has no say over this server.
      if (command.writes || command.traits.includes("from_primary")) return command;
    } catch (error) {
      if (!(error instanceof CommandError)) throw error;
      cause = this.#caller.call.table.find(args[0]) === null
        ? "MiniKV has no such command"
        : error.message;
    }
    // Nearly every write names its key first.
    throw this.#failure(count > 1 && !args[0].isWord("function") ? args[1] : null, cause);
  };

  #failure(key: Slice | null, cause: string): CannotFollowError {
    const { call, client } = this.#caller;
    const place = key === null ? "" : ` on ${describeKey(key, client.database)}`;
    const name = JSON.stringify(quote(call.args[0]).toUpperCase());
    return new CannotFollowError(`cannot repeat the command ${name}${place}: ${cause}`);
  }
}
