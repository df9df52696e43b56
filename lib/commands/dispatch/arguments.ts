/**
 * A request kept for later, by a transaction or for a blocked client.
 *
 *   | argument count u32 | then for each argument: length u32 | bytes |
 */

import type { Region, Slice } from "../../memory/bytes.ts";
import type { CommandCall } from "./command_call.ts";

export function packedBytes(args: readonly Slice[], count: number): number {
  let sizeBytes = 4;
  for (let index = 0; index < count; index++) sizeBytes += 4 + args[index].length;
  return sizeBytes;
}

export function packArguments(
  args: readonly Slice[],
  count: number,
  region: Region,
  start: number,
): void {
  region.view.setUint32(start, count, true);
  for (let index = 0, at = start + 4; index < count; index++) {
    region.view.setUint32(at, args[index].length, true);
    args[index].copyTo(region, at + 4);
    at += 4 + args[index].length;
  }
}

/** Makes the packed request the call's, with its keys aimed. Returns where it ends. */
export function unpackRequest(call: CommandCall, region: Region, start: number): number {
  let at = start + 4;
  call.count = region.view.getUint32(start, true);
  for (let index = 0; index < call.count; index++) {
    const length = region.view.getUint32(at, true);
    call.aim(index, region, at + 4, length);
    at += 4 + length;
  }
  call.locate(call.table.resolve(call.args, call.count));
  return at;
}
