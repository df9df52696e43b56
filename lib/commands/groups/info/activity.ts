/** INFO's sections about clients, their traffic and their keys. */

import { SubscriptionKind } from "../../../messaging/mod.ts";
import { Counter } from "../../../stats/counters.ts";
import { DATABASE_COUNT, databaseStats, statsOf } from "../../../store/mod.ts";
import { ClientFlag, Field } from "../../client/client_table.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { syncCounts } from "../replication/info.ts";
import type { Section } from "./section.ts";

export function clients(
  { context: { serverStats, settings, messaging }, client, command }: CommandCall,
): Section {
  client.updateRecord(command);
  // A script's client has no table.
  const records = client.table?.list();
  const largest = (field: number): number =>
    records!.reduce((most, { fields }) => Math.max(most, fields[field]), 0);
  return {
    connected_clients: serverStats.activeConnections,
    cluster_connections: 0,
    maxclients: settings.maxConnections,
    ...records && {
      client_recent_max_input_buffer: largest(Field.InputCapacityBytes),
      client_recent_max_output_buffer: largest(Field.OutputBytes) + largest(Field.UnreadBytes),
      watching_clients: records.filter((record) => record.has(ClientFlag.Watching)).length,
    },
    blocked_clients: serverStats.total(Counter.BlockedClients),
    pubsub_clients: serverStats.total(Counter.SubscribedClients),
    tracking_clients: messaging.tracking.clientCount,
    clients_in_timeout_table: serverStats.total(Counter.ClientsWithTimeout),
  };
}

export function stats(call: CommandCall): Section {
  const { context: { serverStats, messaging: { subscriptions } }, store } = call;
  const kibibytes = (counter: Counter): string => (serverStats.total(counter) / 1024).toFixed(2);
  const { expirations, elementExpirations, evictions, hits, misses } = statsOf(store.shards);
  return {
    total_connections_received: serverStats.total(Counter.ConnectionsOpened),
    total_commands_processed: serverStats.commandCounts().reduce(
      (sum, { count }) => sum + count,
      0,
    ),
    instantaneous_ops_per_sec: Math.round(serverStats.total(Counter.CommandsPerSecond)),
    total_net_input_bytes: serverStats.total(Counter.BytesRead),
    total_net_output_bytes: serverStats.total(Counter.BytesWritten),
    instantaneous_input_kbps: kibibytes(Counter.BytesReadPerSecond),
    instantaneous_output_kbps: kibibytes(Counter.BytesWrittenPerSecond),
    rejected_connections: serverStats.total(Counter.ConnectionsRejected),
    ...syncCounts(call),
    expired_subkeys: elementExpirations,
    expired_keys: expirations,
    expire_cycle_cpu_milliseconds: Math.floor(serverStats.total(Counter.SweepMs)),
    evicted_keys: evictions,
    evicted_clients: serverStats.total(Counter.ClientsEvicted),
    keyspace_hits: hits,
    keyspace_misses: misses,
    pubsub_channels: subscriptions.nameCount(SubscriptionKind.Channel),
    pubsub_patterns: subscriptions.nameCount(SubscriptionKind.Pattern),
    pubsubshard_channels: subscriptions.nameCount(SubscriptionKind.ShardChannel),
    // The server never forks. Dashboards expect the fields.
    latest_fork_usec: 0,
    total_forks: 0,
    tracking_total_keys: serverStats.total(Counter.TrackedKeys),
    client_output_buffer_limit_disconnections: serverStats.total(Counter.SubscribersDropped),
    client_query_buffer_limit_disconnections: serverStats.total(Counter.UnreadClientsClosed),
    total_error_replies: serverStats.total(Counter.ClientErrors) +
      serverStats.total(Counter.ServerErrors),
    total_reads_processed: serverStats.total(Counter.Reads),
    total_writes_processed: serverStats.total(Counter.Writes),
    acl_access_denied_auth: serverStats.total(Counter.AuthFailures),
    acl_access_denied_cmd: serverStats.total(Counter.DeniedCommands),
    acl_access_denied_key: serverStats.total(Counter.DeniedKeys),
    acl_access_denied_channel: serverStats.total(Counter.DeniedChannels),
  };
}

export function keyspace({ store }: CommandCall): Section {
  const section: Section = {};
  for (let database = 0; database < DATABASE_COUNT; database++) {
    const { keys, expiring, withExpiringElements } = databaseStats(store, database);
    if (keys === 0) continue;
    // Redis too gives an avg_ttl of 0 when it has no estimate.
    section[`db${database}`] =
      `keys=${keys},expires=${expiring},avg_ttl=0,subexpiry=${withExpiringElements}`;
  }
  return section;
}
