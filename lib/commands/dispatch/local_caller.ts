/** Runs commands through the table for a caller that has no socket: a script, a primary, a waiter. */

import { Slice } from "../../memory/bytes.ts";
import { BufferAccount, SMALL_BUFFER_BYTES } from "../../buffers/pool.ts";
import { Input } from "../../buffers/input.ts";
import { Output } from "../../buffers/output.ts";
import type { Context } from "../context/context.ts";
import { RespClient } from "../client/resp_client.ts";
import type { Command } from "../rows/command.ts";
import { CommandCall } from "./command_call.ts";
import type { CommandTable } from "../rows/lookup.ts";
import { runInner } from "./timing.ts";

const NO_ADDRESS = { hostname: "127.0.0.1", port: 0 };

/**
 * Aim `call`'s arguments and set its `count`, then `run` what `resolve` gives. No gate applies: the
 * caller decides by the command's flags what it may run. Nothing blocks.
 */
export class LocalCaller {
  readonly call: CommandCall;
  /** Its `database`, `reply.resp3` and `tracker` are the caller's to set. */
  readonly client: RespClient;
  readonly #output: Output;
  readonly #reply = new Slice();

  /** `label` stands for an address in MONITOR. */
  constructor(context: Context, table: CommandTable, label: string) {
    const buffers = new BufferAccount(context.pool);
    const ignore = (): void => {};
    this.#output = new Output(buffers);
    this.client = new RespClient(
      context,
      {
        input: new Input(buffers),
        output: this.#output,
        buffers,
        remote: NO_ADDRESS,
        local: NO_ADDRESS,
        wake: ignore,
        abort: ignore,
        detach: ignore,
      },
      null,
      label,
    );
    this.call = new CommandCall(context, table);
    this.call.use(this.client);
  }

  /** Throws `CommandError` for an unknown command or a wrong number of arguments. */
  resolve(): Command {
    return this.call.table.resolve(this.call.args, this.call.count);
  }

  /**
   * Returns the reply, which is an error's if the command was refused, valid until the next call. In a
   * unit, which must hold the shards that the command needs, it joins that. Otherwise it is its own.
   */
  run(command: Command): Slice {
    const { call, call: { store } } = this;
    const isNested = store.isInUnit;
    call.locate(command);
    if (!isNested) call.lock();
    const reply = this.runLocated();
    if (isNested) store.settle();
    else store.unlock();
    return reply;
  }

  /** As `run`, for a command that has been located and locked, and whose unit the caller ends. */
  runLocated(): Slice {
    const output = this.#output;
    output.length = 0;
    runInner(this.call);
    return this.#reply.point(output.region, 0, output.length);
  }

  /** Gives back a large buffer, and lets go of large arguments. Call it after a run of commands. */
  release(): void {
    if (this.#output.region.bytes.length > SMALL_BUFFER_BYTES) {
      this.#output.clear();
      this.#reply.clear();
    }
    this.call.release();
  }
}
