/** Listening on a Unix socket, whose file outlives a server that is killed. */

import { nodeFs } from "../../base/builtins.ts";

/** Binds, in place of a socket that nobody serves any more. Closing the listener removes the file. */
export async function listenOnSocket(path: string, mode: number | null): Promise<Deno.Listener> {
  await removeIfStale(path);
  const listener = Deno.listen({ transport: "unix", path });
  try {
    if (mode !== null) Deno.chmodSync(path, mode);
  } catch (error) {
    listener.close();
    throw error;
  }
  return listener;
}

async function removeIfStale(path: string): Promise<void> {
  const found = nodeFs().lstatSync(path, { throwIfNoEntry: false });
  if (found === undefined) return;
  if (!found.isSocket()) throw new Error("something that is not a socket has that path");
  try {
    (await Deno.connect({ transport: "unix", path })).close();
  } catch (error) {
    if (error instanceof Deno.errors.ConnectionRefused) return Deno.removeSync(path);
    throw error;
  }
  throw new Deno.errors.AddrInUse();
}
