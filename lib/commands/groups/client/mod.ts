/** CLIENT: naming, listing, controlling and tracking connections. */

import type { CommandGroup, CommandSpec, Flag, Handler, Tip } from "../../rows/mod.ts";
import { HELP } from "../shared/help.ts";
import { kill, pause, unblock, unpause } from "./control.ts";
import { describeOwn, listClients } from "./listing.ts";
import { setNoEvict, setNoTouch, setReplyMode } from "./modes.ts";
import { getName, setInfo, setName } from "./naming.ts";
import { caching, getRedirect, tracking, trackingInfo } from "./tracking.ts";

const OWN: readonly Flag[] = ["noscript", "loading", "stale"];
const ADMIN: readonly Flag[] = ["admin", ...OWN];
const EVERY_NODE: readonly Tip[] = ["request_policy:all_nodes", "response_policy:all_succeeded"];

function row(
  name: string,
  arity: number,
  flags: readonly Flag[],
  summary: string,
  run: Handler,
  tips?: readonly Tip[],
): CommandSpec {
  return { name, arity, flags, tips, summary, run };
}

export const CLIENT_COMMANDS: CommandGroup = {
  group: "connection",
  commands: [{
    name: "client",
    arity: -2,
    flags: [],
    summary: "Names, lists and controls connections",
    subcommands: [
      row(
        "id",
        2,
        OWN,
        "Gives the connection's number",
        ({ client, reply }) => reply.integer(client.id),
      ),
      row("setname", 3, OWN, "Names the connection", setName, EVERY_NODE),
      row("getname", 2, OWN, "Gives the connection's name", getName),
      row("setinfo", 4, OWN, "Records the client library's name or version", setInfo, EVERY_NODE),
      row("info", 2, OWN, "Describes the connection", describeOwn, ["nondeterministic_output"]),
      row("list", -2, ADMIN, "Describes the RESP connections of all threads", listClients, [
        "nondeterministic_output",
      ]),
      row("kill", -3, ADMIN, "Closes the RESP connections that match", kill),
      row("pause", -3, ADMIN, "Holds back writes, or all commands, for a time", pause),
      { ...row("unpause", 2, ADMIN, "Ends a pause", unpause), traits: ["while_paused"] },
      row("unblock", -3, ADMIN, "Ends another client's blocking command", unblock),
      row("reply", 3, OWN, "Turns replies on or off, or skips the next", setReplyMode),
      row("no-evict", 3, ADMIN, "Makes the connection the last to be closed for room", setNoEvict),
      row("no-touch", 3, OWN, "Keeps the connection's reads from counting as uses", setNoTouch),
      row("tracking", -3, OWN, "Turns invalidation messages on or off", tracking),
      row("caching", 3, OWN, "Says whether the next command's keys are tracked", caching),
      row("trackinginfo", 2, OWN, "Describes the connection's tracking", trackingInfo),
      row("getredir", 2, OWN, "Gives the client that invalidations go to", getRedirect),
      HELP,
    ],
  }],
};
