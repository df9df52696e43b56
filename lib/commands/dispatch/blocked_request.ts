/** Runs a blocked client's request again, as that client, on the thread that made its key ready. */

import type { Slice } from "../../memory/bytes.ts";
import type { RequestRunner } from "../../messaging/mod.ts";
import type { Key } from "../../store/mod.ts";
import type { Context } from "../context/context.ts";
import type { CommandTable } from "../rows/lookup.ts";
import { LocalCaller } from "./local_caller.ts";
import { unpackBlockedRequest } from "./packed_request.ts";

export class BlockedRequestRunner implements RequestRunner {
  readonly #local: LocalCaller;

  constructor(context: Context, table: CommandTable) {
    this.#local = new LocalCaller(context, table, "retry");
  }

  prepare(request: Slice): void {
    const { call, client } = this.#local;
    const blocked = unpackBlockedRequest(call, request);
    client.caller.actFor(blocked, null);
    client.database = blocked.database;
    client.reply.resp3 = blocked.resp3;
    call.locate(this.#local.resolve());
    call.lock();
    // Only now, since it could take what was written during the wait for its locks.
    client.context.users.refresh();
  }

  run(ready: Key | null): Slice | null {
    const { call } = this.#local;
    call.readyKey = ready;
    const reply = this.#local.run(call.command);
    return reply.length === 0 ? null : reply;
  }

  finish(): void {
    this.#local.release();
  }
}
