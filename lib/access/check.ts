/** Checks the users and the renamed commands that the settings give, before anything is started. */

import type { Settings } from "../config/mod.ts";
import { readRenames } from "./renames.ts";
import { displacesToken, loadUsers, TOKEN_DISPLACED } from "./users/load.ts";
import type { Roster } from "./users/users.ts";

/** Gives the users, or throws a `StartError` that names the line at fault. */
export function checkAccess(settings: Settings, warn: (message: string) => void): Roster {
  readRenames(settings);
  const roster = loadUsers(settings);
  if (displacesToken(roster, settings.authToken)) warn(TOKEN_DISPLACED);
  return roster;
}
