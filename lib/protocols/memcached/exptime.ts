/** memcached's times to live. These take the store because passing its time would allocate. */

import { NEVER, type Store } from "../../store/mod.ts";

/** A larger exptime is a Unix time. */
const MAX_RELATIVE_SECONDS = 30 * 24 * 60 * 60;

/** For an exptime that is not negative. */
export function deadlineOf(seconds: number, store: Store): number {
  if (seconds === 0) return NEVER;
  return seconds > MAX_RELATIVE_SECONDS ? seconds * 1000 : store.now + seconds * 1000;
}

/** Whole seconds until a deadline, rounded up, or -1 for none. */
export function secondsLeft(deadline: number, store: Store): number {
  return deadline === NEVER ? -1 : Math.max(Math.ceil((deadline - store.now) / 1000), 0);
}
