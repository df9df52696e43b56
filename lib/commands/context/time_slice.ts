/** How long one connection's requests may run before the others get their turn. */

import type { Store } from "../../store/mod.ts";

const TIME_SLICE_MS = 2;

/** The store read its clock when the batch began. */
export function isTimeSliceOver(store: Store): boolean {
  return Math.abs(store.clock() - store.now) > TIME_SLICE_MS;
}
