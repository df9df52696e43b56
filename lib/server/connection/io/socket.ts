/** Closes a client's socket, without losing the last reply or failing on a second close. */

import { giveWay, sleep } from "../../../base/timers.ts";
import { writeAll } from "../../../base/write_all.ts";

/** What a client is served through: a TCP, Unix or TLS connection of Deno's, or a `TlsSocket`. */
export interface ClientSocket
  extends Pick<Deno.Conn, "read" | "write" | "close" | "closeWrite" | "localAddr" | "remoteAddr"> {
  handshake?(): Promise<unknown>;
  setNoDelay?(isOn: boolean): void;
  setKeepAlive?(isOn: boolean): void;
}

/** How long a client that is turned away has to show which protocol it speaks. */
const FIRST_BYTE_MS = 100;
/** How long a closing connection waits for its client to stop sending. */
const LINGER_MS = 1000;
const discarded = new Uint8Array(16 * 1024);

/**
 * Sends any last words and closes. Closing with unread input resets the connection, which can destroy
 * a reply that the client has yet to read, so input is discarded for a moment first.
 */
export async function hangUp(conn: ClientSocket, lastWords?: Uint8Array): Promise<void> {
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

/**
 * Rejects a new client, with an error in the protocol that its first byte shows, if one comes
 * promptly.
 */
export async function turnAway(
  conn: ClientSocket,
  wordsFor: (firstByte?: number) => Uint8Array,
): Promise<void> {
  const first = new Uint8Array(1);
  const waiting = new AbortController();
  const reading = conn.read(first).catch(() => null);
  const count = await Promise.race([reading, sleep(FIRST_BYTE_MS, waiting.signal)]);
  waiting.abort();
  await hangUp(conn, wordsFor(count === 1 ? first[0] : undefined));
}

/** Closes at once, failing any pending read or write. Closing twice is harmless. */
export function closeSocket(conn: ClientSocket): void {
  try {
    conn.close();
  } catch {
    // Already closed.
  }
}
