/** Checks, as the records of a link arrive and before any is applied, that each is in its place. */

import { messageOf } from "../../base/errors.ts";
import type { Slice } from "../../memory/bytes.ts";
import { EffectDecoder } from "../format/effect_decoder.ts";
import { type IncomingRecord, UNKNOWN_KIND } from "../format/incoming_record.ts";
import { RecordKind } from "../format/record.ts";
import { decodeMessage, decodeStart, type LinkStart } from "./link_records.ts";
import { damaged } from "./stream_error.ts";

export class StreamCheck {
  #start: LinkStart | null = null;
  #offset = 0;
  #isInCopy = false;
  #isInUnit = false;
  readonly #effects = new EffectDecoder();

  /** With `holdsCopy`, a copy counts as one unit, none of which is applied until all of it is here. */
  constructor(private readonly holdsCopy: boolean) {}

  /** Returns whether the record ends a unit. Throws `StreamError`. */
  admit(record: IncomingRecord): boolean {
    if (this.#start === null) this.#admitFirst(record);
    else this.#admitNext(record);
    return !this.#isInUnit && !(this.#isInCopy && this.holdsCopy);
  }

  #admitFirst({ kind, payload }: IncomingRecord): void {
    const start = this.#start = kind === RecordKind.Start ? decodeStart(payload) : null;
    if (start === null) throw damaged("it does not begin as a stream of changes does");
    this.#offset = start.offset;
    this.#isInCopy = start.hasSnapshot;
  }

  #admitNext(record: IncomingRecord): void {
    const { kind, payload, isLinkOnly } = record;
    const misplacement = record.misplacement(this.#offset);
    if (misplacement !== null) throw damaged(`at offset ${this.#offset}, ${misplacement}`);
    if (record.hasEffects && (!isLinkOnly || this.#isInCopy)) {
      this.#isInUnit = kind === RecordKind.Partial;
      if (this.#isInCopy && this.holdsCopy) this.#checkEffects(payload);
    } else if (kind === RecordKind.Message) {
      if (decodeMessage(payload) === null) throw damaged("a published message is malformed");
    } else if (kind === RecordKind.CopyEnds && isLinkOnly && this.#isInCopy && !this.#isInUnit) {
      this.#isInCopy = false;
    } else if (kind !== RecordKind.Heartbeat) {
      throw damaged(UNKNOWN_KIND);
    }
    if (!isLinkOnly) this.#offset += record.bytes.length;
  }

  /** This finds what only a newer primary can send, before the data is given up for it. */
  #checkEffects(payload: Slice): void {
    try {
      for (this.#effects.open(payload); this.#effects.next(););
    } catch (error) {
      throw damaged(messageOf(error));
    }
  }
}
