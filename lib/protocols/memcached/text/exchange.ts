/** What a handler may ask of its session. */

import type { Line } from "../../../buffers/line.ts";
import type { Output } from "../../../buffers/output.ts";
import type { BufferAccount } from "../../../buffers/pool.ts";
import type { Context } from "../../../commands/context/context.ts";
import type { Slice } from "../../../memory/bytes.ts";
import type { Store } from "../../../store/mod.ts";
import type { PlainCaller } from "../../plain_caller.ts";
import type { Step } from "../../protocol.ts";
import type { Request } from "./request.ts";
import type { Retrieval } from "./retrieval.ts";

/** A list of keys that is sent a piece at a time. */
export interface Listing {
  /** Returns whether the reply is whole. */
  answerPiece(caller: PlainCaller, store: Store, output: Output): boolean;
}

export interface Exchange {
  readonly context: Context;
  readonly caller: PlainCaller;
  readonly output: Output;
  readonly buffers: BufferAccount;
  readonly line: Line;
  readonly retrieval: Retrieval;
  /** Whether the request in hand ends in `noreply`, which silences its errors too. */
  noReply: boolean;
  /** What the request in hand is still being answered with. */
  listing: Listing | null;
  reply(reply: Slice): Step;
  /** Says that a data block follows the line. From here on, a refusal skips it unbuffered. */
  expectData(lengthBytes: number): void;
  /** Aims `into` at the data block. Returns false until all of it is here. */
  takeData(into: Slice): boolean;
  /** As `takeData`, for the value that the thread's `Write` is to give a key. */
  takeValue(name: Slice): boolean;
}

export type Handler = (session: Exchange, request: Request) => Step;
