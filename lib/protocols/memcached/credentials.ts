/** Both protocols send a user's name and a password. */

import { Slice } from "../../memory/bytes.ts";
import type { Context } from "../../commands/context/context.ts";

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
 * Judges `USER separator PASSWORD`. The user may be anyone, unless memcached's `-Y` file names some.
 * Any login will do if the token has been taken away since the client connected.
 */
export function isValidLogin(
  credentials: Slice,
  separator: number,
  { token, settings }: Context,
): boolean {
  const { region, start } = credentials;
  if (!dropThrough(credentials, separator)) return false;
  if (token === null) return true;
  const user = new Slice().point(region, start, credentials.start - 1 - start);
  const { memcachedUsers } = settings;
  const isKnown = memcachedUsers.length === 0 ||
    memcachedUsers.some((name) => user.equals(Slice.of(name)));
  return token.matches(credentials) && isKnown;
}
