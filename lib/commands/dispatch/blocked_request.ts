/**
 * A blocked client's request, as any thread can run it.
 *
 *   | database u8 | RESP3 u8 | packed arguments |
 */

import { Region, Slice } from "../../memory/bytes.ts";
import type { RequestRunner } from "../../messaging/mod.ts";
import type { Key } from "../../store/mod.ts";
import { packArguments, packedBytes, unpackRequest } from "./arguments.ts";
import type { LocalCaller } from "./local_caller.ts";

const [DATABASE, RESP3, ARGUMENTS] = [0, 1, 2];
const usual = new Region(new Uint8Array(1024));
const packed = new Slice();

/** Valid until the next call. */
export function packBlockedRequest(
  database: number,
  resp3: boolean,
  args: readonly Slice[],
  count: number,
): Slice {
  const sizeBytes = ARGUMENTS + packedBytes(args, count);
  const region = sizeBytes <= usual.bytes.length ? usual : new Region(new Uint8Array(sizeBytes));
  region.bytes[DATABASE] = database;
  region.bytes[RESP3] = Number(resp3);
  packArguments(args, count, region, ARGUMENTS);
  return packed.point(region, 0, sizeBytes);
}

export class BlockedRequestRunner implements RequestRunner {
  constructor(private readonly caller: LocalCaller) {
    caller.call.isRetry = true;
  }

  prepare(request: Slice): void {
    const { call, client } = this.caller;
    client.database = request.at(DATABASE);
    client.reply.resp3 = request.at(RESP3) === 1;
    unpackRequest(call, request.region, request.start + ARGUMENTS);
    call.lock();
  }

  run(ready: Key | null): Slice | null {
    this.caller.call.readyKey = ready;
    const reply = this.caller.runLocated();
    return reply.length === 0 ? null : reply;
  }

  finish(): void {
    this.caller.release();
  }
}
