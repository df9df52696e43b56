/** What the connections of one thread share. */

import type { ClientConnection, Context } from "../../commands/context/context.ts";
import type { Protocol, Session } from "../../protocols/protocol.ts";
import { BatchRunner } from "./batch_runner.ts";
import { BufferKeeper } from "./buffer_keeper.ts";
import { TransferLine } from "./io/transfer_line.ts";
import { WriteWatch } from "./io/write_watch.ts";

export interface ConnectionTimeouts {
  /** How long a client has to authenticate, and by default to finish its TLS handshake. */
  readonly greetingMs: number;
  /** How long a client whose input is at its limit may go without taking any of its replies. */
  readonly fullInputMs: number;
  /** How long a first request that fits two protocols waits for the bytes that would tell which. */
  readonly choiceMs: number;
}

const TIMEOUTS: ConnectionTimeouts = { greetingMs: 10_000, fullInputMs: 2000, choiceMs: 500 };

export interface ThreadResources {
  readonly context: Context;
  readonly timeouts: ConnectionTimeouts;
  readonly runner: BatchRunner;
  readonly keeper: BufferKeeper;
  readonly line: TransferLine;
  readonly writeWatch: WriteWatch;
  readonly openers: ReadonlyMap<Protocol, (connection: ClientConnection) => Session>;
}

export function createResources(
  context: Context,
  protocols: readonly Protocol[],
  clientTable: SharedArrayBuffer,
  timeouts: ConnectionTimeouts = TIMEOUTS,
): ThreadResources {
  return {
    context,
    timeouts,
    runner: new BatchRunner(context),
    keeper: new BufferKeeper(context),
    line: new TransferLine(),
    writeWatch: new WriteWatch(),
    openers: new Map(
      protocols.map((protocol) => [protocol, protocol.start(context, clientTable)]),
    ),
  };
}
