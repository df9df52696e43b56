/** How long one connection's requests may run before the others get their turn. */

import type { Store } from "../../store/mod.ts";

const TIME_SLICE_MS = 2;

/** Whether the batch has used up its time. It began at the store's last reading of the clock. */
export function isTimeSliceOver(store: Store): boolean {
  return Math.abs(store.clock() - store.now) > TIME_SLICE_MS;
}
