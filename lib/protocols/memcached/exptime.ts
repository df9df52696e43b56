/** memcached's times to live. These take the store because passing its time would allocate. */

import { NEVER, type Store } from "../../store/mod.ts";

/** A larger exptime is a Unix time. */
const MAX_RELATIVE_SECONDS = 30 * 24 * 60 * 60;

/** An exptime that has passed on every clock, for one that is negative. */
export const LONG_AGO = MAX_RELATIVE_SECONDS + 1;

/** Call it with the key locked: the wait for a lock can be longer than a time to live. */
export function deadlineOf(exptime: number, store: Store): number {
  if (exptime === 0) return NEVER;
  return exptime > MAX_RELATIVE_SECONDS ? exptime * 1000 : store.now + exptime * 1000;
}

/** Whole seconds until a deadline, rounded up, or -1 for none. */
export function secondsLeft(deadline: number, store: Store): number {
  return deadline === NEVER ? -1 : Math.max(Math.ceil((deadline - store.now) / 1000), 0);
}
