/** Every command that is served. */

import { CLIENT_COMMANDS } from "./commands/client.ts";
import { CONNECTION_COMMANDS } from "./commands/connection.ts";
import { COUNTER_COMMANDS } from "./commands/counter.ts";
import { DATABASE_COMMANDS } from "./commands/database.ts";
import { EXPIRY_COMMANDS } from "./commands/expiry.ts";
import { HASH_COMMANDS } from "./commands/hash.ts";
import { INTROSPECTION_COMMANDS } from "./commands/introspection.ts";
import { KEY_COMMANDS } from "./commands/key.ts";
import { LIST_COMMANDS } from "./commands/list.ts";
import { SERVER_COMMANDS } from "./commands/server.ts";
import { SET_COMMANDS } from "./commands/set.ts";
import { SORTED_SET_COMMANDS } from "./commands/sorted_set.ts";
import { STRING_COMMANDS } from "./commands/string.ts";
import { TRANSACTION_COMMANDS } from "./commands/transaction.ts";
import { CommandTable } from "./lookup.ts";

export const TABLE: CommandTable = new CommandTable([
  STRING_COMMANDS,
  COUNTER_COMMANDS,
  KEY_COMMANDS,
  EXPIRY_COMMANDS,
  DATABASE_COMMANDS,
  LIST_COMMANDS,
  HASH_COMMANDS,
  SET_COMMANDS,
  SORTED_SET_COMMANDS,
  TRANSACTION_COMMANDS,
  CONNECTION_COMMANDS,
  CLIENT_COMMANDS,
  SERVER_COMMANDS,
  INTROSPECTION_COMMANDS,
]);
