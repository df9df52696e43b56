/**
 * A request kept for later, by a transaction or for a blocked client.
 *
 *   | argument count u32 | then for each argument: length u32 | bytes |
 *
 * A blocked client's may be run by any thread, so its client's identity and state go before it.
 *
 *   | client's id f64 | user i32 | database u8 | RESP3 u8 | packed request |
 */

import type { Identity } from "../../access/identity.ts";
import { Region, Slice } from "../../memory/bytes.ts";

/** Takes the arguments of a request that is unpacked. */
export interface ArgumentTaker {
  count: number;
  aim(index: number, region: Region, start: number, length: number): void;
}

/** The client of a blocked request, as it was when it blocked. */
export interface BlockedClient extends Identity {
  readonly database: number;
  readonly resp3: boolean;
}

const [CLIENT_ID, USER, DATABASE, RESP3, REQUEST] = [0, 8, 12, 13, 14];
const usual = new Region(new Uint8Array(1024));
const packed = new Slice();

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

/** Aims the call's arguments at the packed request. Returns where it ends. */
export function unpackRequest(call: ArgumentTaker, region: Region, start: number): number {
  let at = start + 4;
  call.count = region.view.getUint32(start, true);
  for (let index = 0; index < call.count; index++) {
    const length = region.view.getUint32(at, true);
    call.aim(index, region, at + 4, length);
    at += 4 + length;
  }
  return at;
}

/** Valid until the next call. */
export function packBlockedRequest(
  { clientId, userId }: Identity,
  database: number,
  resp3: boolean,
  args: readonly Slice[],
  count: number,
): Slice {
  const sizeBytes = REQUEST + packedBytes(args, count);
  const region = sizeBytes <= usual.bytes.length ? usual : new Region(new Uint8Array(sizeBytes));
  region.view.setFloat64(CLIENT_ID, clientId, true);
  region.view.setInt32(USER, userId, true);
  region.bytes[DATABASE] = database;
  region.bytes[RESP3] = Number(resp3);
  packArguments(args, count, region, REQUEST);
  return packed.point(region, 0, sizeBytes);
}

/** As `unpackRequest`, for a blocked request. Returns its client's identity and state. */
export function unpackBlockedRequest(call: ArgumentTaker, request: Slice): BlockedClient {
  const { region, start } = request;
  unpackRequest(call, region, start + REQUEST);
  return {
    clientId: region.view.getFloat64(start + CLIENT_ID, true),
    userId: region.view.getInt32(start + USER, true),
    database: request.at(DATABASE),
    resp3: request.at(RESP3) === 1,
  };
}
