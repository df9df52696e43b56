import type { Protocol } from "../protocol.ts";

/** Not implemented: every connection gets an error and is closed. */
export const memcached: Protocol = {
  name: "memcached",
  commands: [],
  start: () => () => {
    throw new Error("The memcached protocol is not implemented");
  },
  farewell: (cause) => new TextEncoder().encode(`${cause}\r\n`),
};
