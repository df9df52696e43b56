/** GETBIT and SETBIT. */

import { EMPTY, Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import { endUnchanged, ValueType } from "../../../store/mod.ts";
import { patchString } from "../../../store/types/string/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { byteAt, maskOf, parseBitOffset } from "./bits.ts";

const patch = Slice.of(new Uint8Array(1));

export function getbit({ key, args, reply }: CommandCall): void {
  const offset = parseBitOffset(args[2]);
  const byte = key.read(ValueType.String) ? byteAt(key.value, offset >>> 3) : 0;
  reply.boolean((byte & maskOf(offset)) !== 0);
}

export function setbit(call: CommandCall): void {
  const { key, args, reply } = call;
  const offset = parseBitOffset(args[2]);
  const bit = call.integerIn(3, 0, 1, "ERR bit is not an integer or out of range");
  const value = key.holds(ValueType.String) ? key.value : EMPTY;
  const index = offset >>> 3;
  const mask = maskOf(offset);
  const old = byteAt(value, index);
  const byte = bit === 1 ? old | mask : old & ~mask;
  if (byte === old && index < value.length) endUnchanged(key);
  else {
    patch.region.bytes[0] = byte;
    patchString(key, index, patch);
    call.notify(EventClass.String, "setbit", key);
  }
  reply.boolean((old & mask) !== 0);
}
