/**
 * Has connections with large transfers go one after another. Side by side, each would need a buffer
 * of its own, and their copies would run at the speed of main memory. In a line they pass one buffer
 * on, which stays in the processor's cache.
 *
 * The line is a chain of microtasks, not a lock: nobody waits for another's socket, and one that is
 * not done in time only keeps its buffer.
 */

/** Enough for a read or a write that need not wait, and for the loop to give the buffer back. */
const MICROTASKS_EACH = 4;

let line = Promise.resolve();

/** Resolves a few microtasks after the one before it did, and always before any new event. */
export function stagger(): Promise<void> {
  const place = line;
  for (let count = 0; count < MICROTASKS_EACH; count++) line = line.then();
  return place;
}
