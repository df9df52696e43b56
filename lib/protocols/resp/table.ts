/** Every command that is served. */

import { CLIENT_COMMANDS } from "./commands/client/mod.ts";
import { CONNECTION_COMMANDS } from "./commands/connection/mod.ts";
import { LATENCY_COMMANDS } from "./commands/server/latency.ts";
import { COUNTER_COMMANDS } from "./commands/string/counter.ts";
import { DATABASE_COMMANDS } from "./commands/keyspace/database.ts";
import { DUMP_COMMANDS } from "./commands/keyspace/dump.ts";
import { EXPIRY_COMMANDS } from "./commands/keyspace/expiry.ts";
import { HASH_COMMANDS } from "./commands/hash/mod.ts";
import { INTROSPECTION_COMMANDS } from "./commands/server/introspection.ts";
import { KEY_COMMANDS } from "./commands/keyspace/key.ts";
import { LIST_COMMANDS } from "./commands/list/mod.ts";
import { SCRIPTING_COMMANDS } from "./commands/scripting/mod.ts";
import { BITMAP_COMMANDS } from "./commands/bitmap/mod.ts";
import { GEO_COMMANDS } from "./commands/geo/mod.ts";
import { HYPERLOGLOG_COMMANDS } from "./commands/hyperloglog/mod.ts";
import { LCS_COMMANDS } from "./commands/string/lcs.ts";
import { OBJECT_COMMANDS } from "./commands/keyspace/object.ts";
import { SORT_COMMANDS } from "./commands/sort/mod.ts";
import { CONFIG_COMMANDS } from "./commands/server/config.ts";
import { SERVER_COMMANDS } from "./commands/server/mod.ts";
import { SWAP_COMMANDS } from "./commands/keyspace/swap.ts";
import { SET_COMMANDS } from "./commands/set/mod.ts";
import { SORTED_SET_COMMANDS } from "./commands/sorted_set/mod.ts";
import { STREAM_COMMANDS } from "./commands/stream/mod.ts";
import { STRING_COMMANDS } from "./commands/string/mod.ts";
import { TRANSACTION_COMMANDS } from "./commands/connection/transaction.ts";
import { BLOCKING_LIST_COMMANDS } from "./commands/list/blocking.ts";
import { PERSISTENCE_COMMANDS } from "./commands/server/persistence.ts";
import { PUBSUB_COMMANDS } from "./commands/pubsub/mod.ts";
import { MONITOR_COMMANDS } from "./commands/server/monitor.ts";
import { SYNC_COMMANDS } from "./commands/server/sync.ts";
import { BLOCKING_SORTED_SET_COMMANDS } from "./commands/sorted_set/pop.ts";
import { REPLICATION_COMMANDS } from "./commands/replication/mod.ts";
import { CommandTable } from "./dispatch/lookup.ts";

export const TABLE: CommandTable = new CommandTable([
  STRING_COMMANDS,
  COUNTER_COMMANDS,
  KEY_COMMANDS,
  DUMP_COMMANDS,
  EXPIRY_COMMANDS,
  DATABASE_COMMANDS,
  SWAP_COMMANDS,
  LIST_COMMANDS,
  BLOCKING_LIST_COMMANDS,
  HASH_COMMANDS,
  SET_COMMANDS,
  SORTED_SET_COMMANDS,
  STREAM_COMMANDS,
  BITMAP_COMMANDS,
  GEO_COMMANDS,
  HYPERLOGLOG_COMMANDS,
  LCS_COMMANDS,
  OBJECT_COMMANDS,
  SORT_COMMANDS,
  BLOCKING_SORTED_SET_COMMANDS,
  TRANSACTION_COMMANDS,
  SCRIPTING_COMMANDS,
  CONNECTION_COMMANDS,
  CLIENT_COMMANDS,
  PUBSUB_COMMANDS,
  MONITOR_COMMANDS,
  SERVER_COMMANDS,
  LATENCY_COMMANDS,
  PERSISTENCE_COMMANDS,
  CONFIG_COMMANDS,
  SYNC_COMMANDS,
  REPLICATION_COMMANDS,
  INTROSPECTION_COMMANDS,
]);
