/**
 * One group's pending entries, kept in the order of their ids until their consumers are known.
 *
 *   row:  | id | when delivered, float64 | deliveries, float64, or CLAIMED |
 */

import { StreamId } from "../../store/types/stream/mod.ts";
import { DamageError, ID_BYTES } from "../format.ts";
import { Output } from "../write/output.ts";

const DELIVERED_AT = ID_BYTES;
const DELIVERIES = DELIVERED_AT + 8;
const ROW_BYTES = DELIVERIES + 8;
const CLAIMED = -1;

export class PendingEntries {
  unclaimedCount = 0;
  readonly #rows = new Output();
  readonly #id = new StreamId();

  add(id: StreamId, deliveredAtMs: number, deliveries: number): void {
    const rows = this.#rows;
    const at = rows.add(ID_BYTES);
    if (at > 0 && this.#idAt(at - ROW_BYTES).compare(id) >= 0) {
      throw new DamageError("a stream has pending entries out of order");
    }
    id.write(rows.region, at);
    rows.double(deliveredAtMs);
    rows.double(deliveries);
    this.unclaimedCount++;
  }

  claim(id: StreamId): [deliveredAtMs: number, deliveries: number] {
    const { view } = this.#rows.region;
    for (let low = 0, high = this.#rows.sizeBytes / ROW_BYTES; low < high;) {
      const middle = (low + high) >>> 1;
      const at = middle * ROW_BYTES;
      const order = this.#idAt(at).compare(id);
      if (order < 0) low = middle + 1;
      else if (order > 0) high = middle;
      else {
        const deliveries = view.getFloat64(at + DELIVERIES, true);
        if (deliveries === CLAIMED) break;
        view.setFloat64(at + DELIVERIES, CLAIMED, true);
        this.unclaimedCount--;
        return [view.getFloat64(at + DELIVERED_AT, true), deliveries];
      }
    }
    throw new DamageError("a stream's consumer has an entry that is not pending, or is another's");
  }

  #idAt(at: number): StreamId {
    return this.#id.read(this.#rows.region, at);
  }
}
