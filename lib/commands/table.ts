/** Every command that is served. */

import { ACL_COMMANDS } from "./groups/acl/mod.ts";
import { CLIENT_COMMANDS } from "./groups/client/mod.ts";
import { CLUSTER_COMMANDS } from "./groups/cluster/mod.ts";
import { CONNECTION_COMMANDS } from "./groups/connection/mod.ts";
import { LATENCY_COMMANDS } from "./groups/server/latency.ts";
import { COUNTER_COMMANDS } from "./groups/string/counter.ts";
import { DATABASE_COMMANDS } from "./groups/keyspace/database.ts";
import { DUMP_COMMANDS } from "./groups/keyspace/dump.ts";
import { EXPIRY_COMMANDS } from "./groups/keyspace/expiry.ts";
import { HASH_COMMANDS } from "./groups/hash/mod.ts";
import { INTROSPECTION_COMMANDS } from "./groups/server/introspection.ts";
import { KEY_COMMANDS } from "./groups/keyspace/key.ts";
import { LIST_COMMANDS } from "./groups/list/mod.ts";
import { SCRIPTING_COMMANDS } from "./groups/scripting/mod.ts";
import { BITMAP_COMMANDS } from "./groups/bitmap/mod.ts";
import { GEO_COMMANDS } from "./groups/geo/mod.ts";
import { HYPERLOGLOG_COMMANDS } from "./groups/hyperloglog/mod.ts";
import { LCS_COMMANDS } from "./groups/string/lcs.ts";
import { OBJECT_COMMANDS } from "./groups/keyspace/object.ts";
import { SORT_COMMANDS } from "./groups/sort/mod.ts";
import { CONFIG_COMMANDS } from "./groups/server/config.ts";
import { SERVER_COMMANDS } from "./groups/server/mod.ts";
import { SWAP_COMMANDS } from "./groups/keyspace/swap.ts";
import { SET_COMMANDS } from "./groups/set/mod.ts";
import { SORTED_SET_COMMANDS } from "./groups/sorted_set/mod.ts";
import { STREAM_COMMANDS } from "./groups/stream/mod.ts";
import { STRING_COMMANDS } from "./groups/string/mod.ts";
import { TRANSACTION_COMMANDS } from "./groups/connection/transaction.ts";
import { BLOCKING_LIST_COMMANDS } from "./groups/list/blocking.ts";
import { PERSISTENCE_COMMANDS } from "./groups/server/persistence.ts";
import { PUBSUB_COMMANDS } from "./groups/pubsub/mod.ts";
import { MONITOR_COMMANDS } from "./groups/server/monitor.ts";
import { SYNC_COMMANDS } from "./groups/server/sync.ts";
import { BLOCKING_SORTED_SET_COMMANDS } from "./groups/sorted_set/pop.ts";
import { REPLICATION_COMMANDS } from "./groups/replication/mod.ts";
import { CommandTable } from "./rows/lookup.ts";

export const TABLE: CommandTable = CommandTable.of([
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
  ACL_COMMANDS,
  PUBSUB_COMMANDS,
  MONITOR_COMMANDS,
  SERVER_COMMANDS,
  LATENCY_COMMANDS,
  PERSISTENCE_COMMANDS,
  CONFIG_COMMANDS,
  SYNC_COMMANDS,
  REPLICATION_COMMANDS,
  CLUSTER_COMMANDS,
  INTROSPECTION_COMMANDS,
]);
