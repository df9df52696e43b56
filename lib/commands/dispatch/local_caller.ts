/** Runs commands through the table for a caller that has no socket: a script, a primary, a waiter. */

import { PRIMARY } from "../../access/identity.ts";
import { Slice } from "../../memory/bytes.ts";
import { BufferAccount, SMALL_BUFFER_BYTES } from "../../buffers/pool.ts";
import { Input } from "../../buffers/input.ts";
import { Output } from "../../buffers/output.ts";
import { review } from "../admission/mod.ts";
import type { Context } from "../context/context.ts";
import { RespClient } from "../client/resp_client.ts";
import type { Command } from "../rows/command.ts";
import { CommandCall } from "./command_call.ts";
import type { CommandTable } from "../rows/lookup.ts";
import { execute } from "./execute.ts";

const NO_ADDRESS = { hostname: "127.0.0.1", port: 0 };
/** What stands for an address in MONITOR and the slow log. */
const LABELS = { script: "lua", retry: "blocked", primary: "primary" } as const;

/**
 * To use it, aim `call`'s arguments, set its `count`, and pass the result of `resolve` to `run`.
 * Commands never block here.
 */
export class LocalCaller {
  readonly call: CommandCall;
  /**
   * The owner sets this client's `database`, `reply.resp3` and `tracker`, and the user that its
   * `caller` acts for.
   */
  readonly client: RespClient;
  readonly #output: Output;
  readonly #reply = new Slice();

  constructor(context: Context, table: CommandTable, origin: keyof typeof LABELS) {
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
      origin,
      LABELS[origin],
    );
    if (origin === "primary") this.client.caller.logIn(PRIMARY);
    this.call = new CommandCall(context, table);
    this.call.use(this.client);
  }

  /** Throws `CommandError` for an unknown command or a wrong number of arguments. */
  resolve(): Command {
    return this.call.resolve();
  }

  /** As `execute`. Returns the reply, valid until the next call. `call.refusal` is null unless it was refused. */
  run(command: Command): Slice {
    const output = this.#output;
    output.length = 0;
    this.call.refusal = null;
    review(this.call.caller);
    execute(this.call, command);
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
