/** What commands may ask of a cluster's links between nodes, which they do not import. */

import type { Slice } from "../../memory/bytes.ts";
import type { RawSocket } from "./raw_socket.ts";

export interface ClusterControl {
  /** Sends a published message to every other node. */
  relay(channel: Slice, message: Slice): void;
  /** If a message has found a node far behind since the last call: resolves once none is. */
  backlogGone(): Promise<unknown> | undefined;
  /** Answers CLUSTER IMPORT on the socket, and takes the keys of that move. Never rejects. */
  receive(socket: RawSocket, moveId: string): Promise<void>;
}
