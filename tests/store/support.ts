/** One command at a time, on strings. */

import { setString } from "../../lib/store/types/string/mod.ts";
import { bytes, withKey } from "../support/store.ts";

export const set = (store, name, value, deadline) =>
  withKey(store, name, (key) => setString(key, bytes(value), deadline));

export const get = (store, name) =>
  withKey(store, name, (key) => key.readString() ? key.value.toLatin1() : null);

/** Unlike `get`, this is no use of the key. */
export const has = (store, name) => withKey(store, name, (key) => key.exists());

export function withAllLocked(store, action) {
  store.tick();
  store.lockAll();
  try {
    return action();
  } finally {
    store.unlock();
  }
}
