/** Writes replies of the binary protocol. `packet.ts` draws their layout. */

import { EMPTY, Region, Slice } from "../../../memory/bytes.ts";
import type { Key } from "../../../store/mod.ts";
import type { Output } from "../../../buffers/output.ts";
import { Field, HEADER_BYTES, type Packet, REPLY_MAGIC } from "./packet.ts";
import { type Failure, Status } from "./status.ts";

const FLAGS_BYTES = 4;
const WORD = 2 ** 32;

/** What a reply repeats of its request. */
type Echo = Pick<Packet, "opcode" | "opaque">;

/** Answers the request that `packet` holds. */
export class Reply {
  declare private readonly output: Output;
  declare private readonly packet: Echo;

  constructor(output: Output, packet: Echo) {
    this.output = output;
    this.packet = packet;
  }

  /** Success, with the key's CAS version if it was written. */
  done(version = 0, value: Slice = EMPTY): void {
    this.#write(Status.Done, version, 0, EMPTY, value);
  }

  /** A string's flags and version, with its name and its value unless these are empty. */
  item(key: Key, name: Slice, value: Slice): void {
    const extrasAt = this.#write(Status.Done, key.version, FLAGS_BYTES, name, value);
    this.output.region.view.setUint32(extrasAt, key.flags);
  }

  fail({ status, text }: Failure): void {
    this.#write(status, 0, 0, EMPTY, text);
  }

  /** Any reply that has no version and no extras. */
  named(status: Status, name: Slice, value: Slice = EMPTY): void {
    this.#write(status, 0, 0, name, value);
  }

  /** Returns where the extras go. */
  #write(status: Status, version: number, extrasBytes: number, name: Slice, value: Slice): number {
    const { output } = this;
    const bodyBytes = extrasBytes + name.length + value.length;
    output.reserve(HEADER_BYTES + bodyBytes);
    const { region, region: { view }, length: start } = output;
    writeHeader(view, start, this.packet, status, bodyBytes);
    view.setUint16(start + Field.KeyLength, name.length);
    view.setUint8(start + Field.ExtrasLength, extrasBytes);
    view.setUint32(start + Field.Version, version / WORD);
    view.setUint32(start + Field.Version + 4, version);
    const nameAt = start + HEADER_BYTES + extrasBytes;
    name.copyTo(region, nameAt);
    value.copyTo(region, nameAt + name.length);
    output.length = start + HEADER_BYTES + bodyBytes;
    return start + HEADER_BYTES;
  }
}

/** The last words on a connection that the server closes. They answer no request in particular. */
export function farewellPacket(cause: string): Uint8Array {
  const text = Slice.of(cause);
  const packet = new Region(new Uint8Array(HEADER_BYTES + text.length));
  writeHeader(packet.view, 0, { opcode: 0, opaque: 0 }, Status.TemporaryFailure, text.length);
  text.copyTo(packet, HEADER_BYTES);
  return packet.bytes;
}

/** All but the version, for a body that has only a value. */
function writeHeader(
  view: DataView,
  start: number,
  { opcode, opaque }: Echo,
  status: Status,
  bodyBytes: number,
): void {
  view.setUint32(start, REPLY_MAGIC << 24 | opcode << 16);
  view.setUint32(start + Field.ExtrasLength, status);
  view.setUint32(start + Field.BodyLength, bodyBytes);
  view.setInt32(start + Field.Opaque, opaque);
}
