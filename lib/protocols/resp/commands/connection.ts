/** Commands about the connection itself. */

import type { Call } from "../call.ts";
import type { CommandGroup } from "../command.ts";
import { wrongArity } from "../errors.ts";

export const CONNECTION_COMMANDS: CommandGroup = {
  group: "connection",
  commands: [
    {
      name: "ping",
      arity: -1,
      flags: ["fast"],
      summary: "Answers PONG, or its argument",
      run: ping,
    },
  ],
};

function ping({ args, count, reply }: Call): void {
  if (count > 2) throw wrongArity("ping");
  if (count === 2) reply.bulk(args[1]);
  else reply.simple("PONG");
}
