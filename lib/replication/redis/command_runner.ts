/** Repeats a Redis primary's commands through the ordinary table, so each is a write like any other. */

import { Slice } from "../../memory/bytes.ts";
import type { Context } from "../../commands/context/context.ts";
import type { Command } from "../../commands/rows/command.ts";
import { LocalCaller } from "../../commands/dispatch/local_caller.ts";
import { CommandError, describeError, quote } from "../../commands/errors.ts";
import { TABLE } from "../../commands/table.ts";
import { describeKey } from "../../rdb/mod.ts";
import { askScanFor, HUGE_BYTES } from "../../store/mod.ts";
import { CannotFollowError } from "../follower.ts";
import { droppedSlots, dropSlots, type SlotRanges } from "./cluster_commands.ts";
import type { CommandStream } from "./command_stream.ts";

/** A row to run, slots to drop, or null for REPLCONF, which is about the link. */
type Action = Command | { readonly droppedSlots: SlotRanges } | null;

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

  /** Whether the stream's unit had better wait for a snapshot of this store to read a huge key. */
  awaitsSnapshot(stream: CommandStream): boolean {
    const { call } = this.#caller;
    if (!call.store.moment.isOpen) return false;
    let awaits = false;
    try {
      stream.forEachCommand((args, count) => {
        const command = this.#resolve(args, count);
        if (command === null || "droppedSlots" in command) return;
        call.locate(command);
        for (let index = 0; index < call.keyCount; index++) {
          awaits ||= askScanFor(call.keyAt(index), HUGE_BYTES);
        }
      });
    } catch {
      // The unit is faulty. Running it gives the cause.
    }
    return awaits;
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
    if ("droppedSlots" in command) {
      dropSlots(this.#caller.call.store, command.droppedSlots);
      this.isAmidUnit = true;
      return;
    }
    // Redis passes on only what succeeded, so an error means that the two copies would differ.
    this.#caller.run(command);
    const { call } = this.#caller;
    if (call.refusal !== null) {
      throw this.#failure(call.keyCount > 0 ? call.key.name : null, describeError(call.refusal));
    }
    this.isAmidUnit ||= command.writes;
  };

  readonly #resolve = (args: readonly Slice[], count: number): Action => {
    const { call } = this.#caller;
    if (args[0].isWord("replconf")) return null;
    for (let index = 0; index < count; index++) {
      call.aim(index, args[index].region, args[index].start, args[index].length);
    }
    call.count = count;
    let cause = "MiniKV does not take it from a primary";
    try {
      const slots = droppedSlots(args, count);
      if (slots !== null) return { droppedSlots: slots };
      const command = this.#caller.resolve();
      // Nothing else is run, since a primary has no say over this server.
      if (command.writes || command.traits.includes("from_primary")) return command;
    } catch (error) {
      if (!(error instanceof CommandError)) throw error;
      cause = error.message.startsWith("ERR unknown command")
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
