/** What a handler may ask of its session. */

import type { Context } from "../../commands/context/context.ts";
import type { Slice } from "../../memory/bytes.ts";
import type { PlainCaller } from "../plain_caller.ts";
import type { Step } from "../protocol.ts";

export interface Exchange {
  readonly context: Context;
  readonly caller: PlainCaller;
  /** The key of the request in hand, or its token. */
  readonly name: Slice;
  readonly value: Slice;
  readonly deadline: number;
  reply(succeeded: boolean): Step;
  replyValue(value: Slice): Step;
  /** Fails a request that is the client's mistake. */
  refuse(next: Step): Step;
}
