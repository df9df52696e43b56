import type { Protocol } from "../protocol.ts";

/** Not implemented: every connection gets an error and is closed. */
export const resp: Protocol = {
  name: "resp",
  commands: [],
  start: () => () => {
    throw new Error("The resp protocol is not implemented");
  },
  farewell: (cause) => new TextEncoder().encode(`${cause}\r\n`),
};
