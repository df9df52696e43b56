/** Both protocols send a user's name and a password. The name may be anything. */

import type { Slice } from "../../memory/bytes.ts";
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

/** Any password will do if the token has been taken away since the client connected. */
export function isToken(password: Slice, { token }: Context): boolean {
  return token?.matches(password) ?? true;
}
