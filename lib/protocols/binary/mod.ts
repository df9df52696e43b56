import type { Protocol } from "../protocol.ts";

/** Not implemented: every connection gets an error and is closed. */
export const binary: Protocol = {
  name: "binary",
  commands: [],
  start: () => () => {
    throw new Error("The binary protocol is not implemented");
  },
  farewell: (cause) => new TextEncoder().encode(`${cause}\r\n`),
};
