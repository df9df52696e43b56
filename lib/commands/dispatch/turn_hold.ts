/** For a request that finds, under its locks and before it has done anything, that it must not run yet. */

import { nextTurn } from "../../base/timers.ts";
import type { ClientConnection } from "../context/context.ts";

/** Whoever catches it gives the locks back and keeps the request, to run it again from the start. */
export const HELD = Symbol("held");

export function holdForTurn(connection: ClientConnection): never {
  nextTurn().then(() => connection.wake());
  throw HELD;
}
