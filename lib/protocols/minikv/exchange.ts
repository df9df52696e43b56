/** What a handler may ask of its session. */

import type { Output } from "../../buffers/output.ts";
import type { Context } from "../../commands/context/context.ts";
import type { Slice } from "../../memory/bytes.ts";
import type { PlainCaller } from "../plain_caller.ts";
import type { Step } from "../protocol.ts";

export interface Exchange {
  readonly context: Context;
  readonly caller: PlainCaller;
  readonly output: Output;
  reply(reply: Slice): Step;
  /** All that follows the verb, spaces included. */
  restOfLine(into: Slice): Slice;
  /** Aims the request's `value` at the payload. Returns false until all of it is here. */
  takeValue(lengthBytes: number): boolean;
  /** Checks every key on the line, then answers them one per step. */
  getAll(withVersions: boolean): Step;
}
