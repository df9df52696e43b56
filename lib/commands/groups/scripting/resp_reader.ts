/** Reads back a reply that one of our own commands has written, so it is known to be well formed. */

import { Slice } from "../../../memory/bytes.ts";
import { ReplyKind, type ReplyReader } from "../../../scripting/mod.ts";
import { parseDouble } from "../../values/doubles.ts";
import { parseInteger } from "../../values/integers.ts";

const CR = 0x0d;
const CRLF_BYTES = 2;
const TRUE = "t".charCodeAt(0);

const KIND_OF_TYPE: Record<string, ReplyKind> = {
  ":": ReplyKind.Integer,
  "$": ReplyKind.Bulk,
  "+": ReplyKind.Status,
  "-": ReplyKind.Error,
  "_": ReplyKind.Null,
  "#": ReplyKind.Boolean,
  ",": ReplyKind.Double,
  "(": ReplyKind.BigNumber,
  "=": ReplyKind.Verbatim,
  "*": ReplyKind.Array,
  "~": ReplyKind.Set,
  "%": ReplyKind.Map,
};
const KINDS = Uint8Array.from(
  { length: 128 },
  (_, byte) => KIND_OF_TYPE[String.fromCharCode(byte)],
);

export class RespReader implements ReplyReader {
  number = 0;
  readonly text = new Slice();
  #at = 0;

  open({ region, start }: Slice): this {
    this.text.point(region, start, 0);
    this.#at = start;
    return this;
  }

  close(): void {
    this.text.clear();
  }

  next(): ReplyKind {
    const { text, text: { region: { bytes } } } = this;
    const kind = KINDS[bytes[this.#at]] as ReplyKind;
    let end = text.start = this.#at + 1;
    while (bytes[end] !== CR) end++;
    text.length = end - text.start;
    this.#at = end + CRLF_BYTES;
    switch (kind) {
      case ReplyKind.Bulk:
      case ReplyKind.Verbatim:
        return this.#readSize() ? this.#readBody(kind) : ReplyKind.Boolean;
      case ReplyKind.Array:
      case ReplyKind.Set:
      case ReplyKind.Map:
        return this.#readSize() ? kind : ReplyKind.Boolean;
      case ReplyKind.Integer:
        this.number = parseInteger(text);
        if (!Number.isSafeInteger(this.number)) this.number = Number(text.toLatin1());
        return kind;
      case ReplyKind.Double:
        this.number = parseDouble(text);
        return kind;
      default:
        this.number = Number(text.at(0) === TRUE);
        return kind;
    }
  }

  /** Returns false for one of RESP2's nulls. */
  #readSize(): boolean {
    const size = parseInteger(this.text);
    this.number = Math.max(size, 0);
    return size >= 0;
  }

  #readBody(kind: ReplyKind): ReplyKind {
    this.text.start = this.#at;
    this.text.length = this.number;
    this.#at += this.number + CRLF_BYTES;
    return kind;
  }
}
