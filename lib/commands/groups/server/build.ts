/** Commands that say what this server is made of. */

import { VERSION } from "../../../base/version.ts";
import { REDIS_VERSION } from "../../redis_version.ts";
import { type CommandSpec, READ_FAST } from "../../rows/mod.ts";
import { HELP } from "../shared/help.ts";

export const MODULE: CommandSpec = {
  name: "module",
  arity: -2,
  flags: [],
  summary: "Reports on modules",
  subcommands: [
    {
      name: "list",
      arity: 2,
      flags: ["admin", "noscript"],
      tips: ["nondeterministic_output_order"],
      summary: "Gives an empty list, since no module can be loaded",
      run: ({ reply }) => reply.array(0),
    },
    HELP,
  ],
};

export const LOLWUT: CommandSpec = {
  name: "lolwut",
  arity: -1,
  flags: READ_FAST,
  summary: "Gives the server's version",
  run: ({ reply }) => reply.verbatim(`MiniKV ${VERSION}, Redis ver. ${REDIS_VERSION}\n`),
};
