/** Writing to and closing a socket without Deno's traps. */

import { giveWay } from "../../timers.ts";
import type { Transport } from "./transport.ts";

/** How long a closing connection waits for its client to stop sending. */
const LINGER_MS = 1000;
const discarded = new Uint8Array(16 * 1024);

/** Writes all of `bytes`; `conn.write` may take only a prefix. */
export async function writeAll(
  conn: Pick<Transport, "write">,
  bytes: Uint8Array,
  onProgress?: () => void,
): Promise<void> {
  for (let written = 0; written < bytes.length;) {
    written += await conn.write(bytes.subarray(written));
    onProgress?.();
  }
}

/**
 * Sends any last words and closes. Closing with unread input resets the connection, which can destroy
 * a reply that the client has yet to read, so input is discarded for a moment first.
 */
export async function hangUp(conn: Deno.Conn, lastWords?: Uint8Array): Promise<void> {
  const timer = setTimeout(() => closeSocket(conn), LINGER_MS);
  try {
    if (lastWords !== undefined) await writeAll(conn, lastWords);
    await conn.closeWrite();
    while (await conn.read(discarded) !== null) await giveWay();
  } catch {
    // The client has gone, or the time is up.
  } finally {
    clearTimeout(timer);
    closeSocket(conn);
  }
}

/** Closes at once, failing any pending read or write. Closing twice is harmless. */
export function closeSocket(conn: Deno.Conn): void {
  try {
    conn.close();
  } catch {
    // Already closed.
  }
}
