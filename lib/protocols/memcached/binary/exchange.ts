/** What a handler may ask of its session. */

import type { BufferAccount } from "../../../buffers/pool.ts";
import type { Context } from "../../../commands/context/context.ts";
import type { PlainCaller } from "../../plain_caller.ts";
import type { Step } from "../../protocol.ts";
import type { Items } from "../items.ts";
import type { Packet } from "./packet.ts";
import type { Reply } from "./reply.ts";

export interface Exchange {
  readonly context: Context;
  readonly caller: PlainCaller;
  readonly packet: Packet;
  readonly reply: Reply;
  readonly items: Items;
  readonly buffers: BufferAccount;
  /** Whether the request in hand is the quiet form of its command. */
  readonly isQuiet: boolean;
}

/** Runs once all but the value has come. The session then unlocks, and consumes the request. */
export type Handler = (session: Exchange) => Step;
