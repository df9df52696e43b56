/** Every command that is served. */

import { CONNECTION_COMMANDS } from "./commands/connection.ts";
import { HASH_COMMANDS } from "./commands/hash.ts";
import { KEY_COMMANDS } from "./commands/key.ts";
import { LIST_COMMANDS } from "./commands/list.ts";
import { SET_COMMANDS } from "./commands/set.ts";
import { SORTED_SET_COMMANDS } from "./commands/sorted_set.ts";
import { STRING_COMMANDS } from "./commands/string.ts";
import { TRANSACTION_COMMANDS } from "./commands/transaction.ts";
import { CommandTable } from "./lookup.ts";

export const TABLE: CommandTable = new CommandTable([
  STRING_COMMANDS,
  KEY_COMMANDS,
  LIST_COMMANDS,
  HASH_COMMANDS,
  SET_COMMANDS,
  SORTED_SET_COMMANDS,
  TRANSACTION_COMMANDS,
  CONNECTION_COMMANDS,
]);
