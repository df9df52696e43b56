/** A connection's socket, once its session has handed it over. */

import type { Input } from "../../../buffers/input.ts";
import type { RawSocket } from "../../../commands/context/raw_socket.ts";
import type { SocketEvents } from "./socket_events.ts";
import type { Transport } from "./transport.ts";

/** Reads go on through the input, which may hold bytes already, or have a read pending. */
export function openRawSocket(
  events: SocketEvents,
  input: Input,
  transport: Transport,
  close: () => void,
): RawSocket {
  return {
    close,
    write: (bytes) => transport.write(bytes),
    async read(space) {
      while (input.length === 0 && !events.hasEnded) {
        if ((await events.next()).done) throw events.failure;
      }
      const count = Math.min(space.length, input.length);
      space.set(input.region.bytes.subarray(input.start, input.start + count));
      input.consume(count);
      return count;
    },
  };
}
