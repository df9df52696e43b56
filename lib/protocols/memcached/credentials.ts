/** Both protocols send a user's name and a password. */

import { DEFAULT_USER_NAME } from "../../access/users/rules.ts";
import { Slice } from "../../memory/bytes.ts";
import type { Context } from "../../commands/context/context.ts";
import type { PlainCaller } from "../plain_caller.ts";

/** Above any token with a user's name, and all the data that is buffered for a stranger. */
export const MAX_CREDENTIALS_BYTES = 4096;

/** Narrows `credentials` to what follows the first such byte. Returns false when there is none. */
export function dropThrough(credentials: Slice, byte: number): boolean {
  const { region, start, length } = credentials;
  const from = region.bytes.subarray(start, start + length).indexOf(byte) + 1;
  credentials.point(region, start + from, length - from);
  return from > 0;
}

/**
 * Logs in with `USER separator PASSWORD`, and returns whether that is good. A name that no user has
 * stands for the default user, unless memcached's `-Y` file lists the names that do.
 */
export function logIn(
  { caller, context: { users, settings } }: { caller: PlainCaller; context: Context },
  credentials: Slice,
  separator: number,
): boolean {
  const { region, start } = credentials;
  if (!dropThrough(credentials, separator)) return caller.refuseLogin();
  const user = new Slice().point(region, start, credentials.start - 1 - start);
  const name = user.toLatin1();
  if (name !== DEFAULT_USER_NAME && users.named(name)) return caller.logIn(credentials, name);
  const { memcachedUsers } = settings;
  const isListed = memcachedUsers.length === 0 ||
    memcachedUsers.some((listed) => user.equals(Slice.of(listed)));
  return isListed || users.isOpen ? caller.logIn(credentials) : caller.refuseLogin(name);
}
