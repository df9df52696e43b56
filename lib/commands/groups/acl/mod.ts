/** ACL: the users, their rules, and what has been refused to them. */

import type { CommandGroup, CommandSpec, Flag, Handler, Tip } from "../../rows/mod.ts";
import { HELP } from "../shared/help.ts";
import { deleteUsers, load, save, setUser } from "./change.ts";
import {
  categories,
  dryRun,
  generatePassword,
  getUser,
  list,
  log,
  names,
  whoAmI,
} from "./report.ts";

const ANYONE: readonly Flag[] = ["noscript", "loading", "stale"];
const ADMIN: readonly Flag[] = ["admin", ...ANYONE];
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

export const ACL_COMMANDS: CommandGroup = {
  group: "server",
  commands: [{
    name: "acl",
    arity: -2,
    flags: [],
    summary: "Manages users and their rules",
    subcommands: [
      row("setuser", -3, ADMIN, "Makes a user, or adds to its rules", setUser, EVERY_NODE),
      row("deluser", -3, ADMIN, "Deletes users, and disconnects them", deleteUsers, EVERY_NODE),
      row("getuser", 3, ADMIN, "Gives a user's rules", getUser),
      row("list", 2, ADMIN, "Gives every user as a line of an ACL file", list),
      row("users", 2, ADMIN, "Names the users", names),
      row("whoami", 2, ANYONE, "Names the connection's user", whoAmI),
      row("cat", -2, ANYONE, "Names the categories, or the commands in one", categories),
      row("dryrun", -4, ADMIN, "Says whether a user may make a request", dryRun),
      row("genpass", -2, ANYONE, "Makes a random password", generatePassword),
      row("log", -2, ADMIN, "Gives the latest refusals, or forgets them", log),
      row("load", 2, ADMIN, "Replaces all users with those in acl-file", load),
      row("save", 2, ADMIN, "Writes the users to acl-file", save, EVERY_NODE),
      HELP,
    ],
  }],
};
