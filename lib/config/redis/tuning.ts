/**
 * Redis's and Valkey's tuning of machinery that MiniKV does not have, or does not let be tuned. It is
 * accepted, reads back, and has no effect.
 */
import { parseBytes } from "./sizes.ts";

/** Each name with its default in Redis 8.8, or in Valkey 9.1 if only that has it. */
const LISTED = `
  active-defrag-cycle-max=25
  active-defrag-cycle-min=1 active-defrag-cycle-us=500 active-defrag-ignore-bytes=104857600
  active-defrag-max-scan-fields=1000 active-defrag-threshold-lower=10
  active-defrag-threshold-upper=100 active-expire-effort=1 activedefrag=no activerehashing=yes
  always-show-logo=no aof-load-corrupt-tail-max-size=0 aof-load-truncated=yes aof-rewrite-cpulist=
  aof-rewrite-incremental-fsync=yes aof-timestamp-enabled=no aof-use-rdb-preamble=yes
  array-slice-size=4096 array-sparse-kmax=10 array-sparse-kmin=5
  auto-aof-rewrite-min-size=67108864 auto-aof-rewrite-percentage=100 availability-zone=
  bgsave-cpulist= bio-cpulist= client-query-buffer-limit=1073741824
  cluster-allow-pubsubshard-when-down=yes cluster-allow-reads-when-down=no
  cluster-allow-replica-migration=yes cluster-announce-bus-port=0 cluster-announce-client-ipv4=
  cluster-announce-client-ipv6= cluster-announce-client-port=0 cluster-announce-client-tls-port=0
  cluster-announce-human-nodename= cluster-announce-tls-port=0 cluster-blacklist-ttl=60
  cluster-compatibility-sample-ratio=0 cluster-config-file=nodes.conf
  cluster-config-save-behavior=sync cluster-databases=1 cluster-link-sendbuf-limit=0
  cluster-manual-failover-timeout=5000 cluster-migration-barrier=1 cluster-node-timeout=15000
  cluster-port=0 cluster-replica-no-failover=no
  cluster-replica-validity-factor=10 cluster-require-full-coverage=yes
  cluster-slot-migration-handoff-max-lag-bytes=1048576 cluster-slot-migration-log-max-len=1000
  cluster-slot-migration-write-pause-timeout=10000 cluster-slot-stats-enabled=no
  commandlog-large-reply-max-len=128 commandlog-large-request-max-len=128
  commandlog-reply-larger-than=1048576 commandlog-request-larger-than=1048576
  crash-log-enabled=yes crash-memcheck-enabled=yes disable-thp=yes
  dual-channel-replication-enabled=no dynamic-hz=yes enable-debug-command=no
  enable-module-command=no enable-protected-configs=no extended-redis-compatibility=no
  hash-max-listpack-entries=512 hash-max-listpack-value=64 hide-user-data-from-log=no
  hll-sparse-max-bytes=3000 hz=10 ignore-warnings= io-threads=1 jemalloc-bg-thread=yes
  key-memory-histograms=no latency-tracking=yes lazyfree-lazy-eviction=no lazyfree-lazy-expire=no
  lazyfree-lazy-server-del=no lazyfree-lazy-user-del=no lazyfree-lazy-user-flush=no
  lfu-decay-time=1 lfu-log-factor=10 list-compress-depth=0 list-max-listpack-size=-2
  locale-collate= log-timestamp-format=legacy logfile= lookahead=16
  max-new-connections-per-cycle=10 max-new-tls-connections-per-cycle=1 maxmemory-clients=0
  maxmemory-eviction-tenacity=10 maxmemory-samples=5 mptcp=no no-appendfsync-on-rewrite=no
  oom-score-adj=no pidfile= prefetch-batch-max-size=16 propagation-error-behavior=ignore
  rdb-del-sync-files=no rdb-save-incremental-fsync=yes rdb-version-check=strict rdbchecksum=yes
  rdbcompression=yes rdma-bind= rdma-completion-vector=-1 rdma-rx-size=1048576
  repl-backlog-ttl=3600 repl-disable-tcp-nodelay=no repl-diskless-load=disabled
  repl-diskless-sync=yes repl-diskless-sync-delay=5 repl-diskless-sync-max-replicas=0
  repl-mptcp=no repl-ping-replica-period=10 repl-timeout=60 replica-full-sync-buffer-limit=0
  replica-ignore-disk-write-errors=no replica-lazy-flush=no sanitize-dump-payload=no
  server-cpulist= set-max-intset-entries=512 set-max-listpack-entries=128
  set-max-listpack-value=64 set-proc-title=yes shutdown-on-sigint=default
  shutdown-on-sigterm=default slot-migration-max-failover-repl-bytes=0 slowlog-entry-max-argc=32
  slowlog-entry-max-string-len=128 stream-node-max-bytes=4096
  stream-node-max-entries=100 syslog-enabled=no syslog-facility=local0 syslog-ident=redis
  tcp-backlog=511 tls-auto-reload-interval=0 tls-ciphers= tls-ciphersuites= tls-cluster=no
  tls-dh-params-file= tls-prefer-server-ciphers=no tls-session-cache-size=20480
  tls-session-cache-timeout=300 tls-session-caching=yes tracking-table-max-keys=1000000
  vset-force-single-threaded-execution=no zset-max-listpack-entries=128 zset-max-listpack-value=64
`;

/** Those that the servers accept and `CONFIG GET *` leaves out: retired, or meant for their tests. */
const UNLISTED = `
  aof-disable-auto-gc cluster-message-gossip-perc cluster-ping-interval
  cluster-slot-migration-max-archived-tasks cluster-slot-migration-sync-buffer-drain-timeout
  debug-context enable-debug-assert events-per-io-thread io-threads-always-active
  io-threads-do-reads key-load-delay lazyexpire-nested-arbitrary-keys list-max-listpack-entries
  list-max-listpack-value loading-process-events-interval-bytes lua-replicate-commands
  min-io-threads-avoid-copy-reply min-string-size-avoid-copy-reply
  min-string-size-avoid-copy-reply-threaded rdb-key-save-delay repl-rdb-channel use-exit-on-panic
  watchdog-period
`;

/** Their default is `no`, but they take other words than `yes` too. */
const NOT_SWITCHES = /^(enable-|oom-score-adj$|sanitize-dump-payload$|cluster-slot-stats-enabled$)/;

export const TUNING_DEFAULTS: ReadonlyMap<string, string> = new Map([
  ...LISTED.trim().split(/\s+/).map((pair) => pair.split("=") as [string, string]),
  ["latency-tracking-info-percentiles", "50 99 99.9"],
  ["oom-score-adj-values", "0 200 800"],
  ["proc-title-template", "{title} {listen-addr} {server-mode}"],
]);

export const TUNING_NAMES: readonly string[] = [
  ...TUNING_DEFAULTS.keys(),
  ...UNLISTED.trim().split(/\s+/),
];

/** The present name of a directive, given that or an older one. */
export function currentName(name: string): string {
  return name.replace(/\bslave\b/, "replica").replace("ziplist", "listpack")
    .replace(/^\w+_cpulist$/, (old) => old.replaceAll("_", "-"));
}

/** The older name that the servers still list beside a present one, if there is one. */
export function olderName(name: string): string | undefined {
  if (name.endsWith("-cpulist")) return name.replaceAll("-", "_");
  if (/^(hash|list|zset)-max-listpack/.test(name)) return name.replace("listpack", "ziplist");
  const hadSlave = /replica-(lazy|no-fail|validity|period|read|serve|ignore-max)/.test(name);
  return hadSlave ? name.replace("replica", "slave") : undefined;
}

/** A value as Redis would read it back, or undefined if it is not of the same kind as the default. */
export function normalizeValue(name: string, initial: string, text: string): string | undefined {
  if (/^(yes|no)$/.test(initial) && !NOT_SWITCHES.test(name)) {
    return /^(yes|no)$/i.test(text) ? text.toLowerCase() : undefined;
  }
  if (!/^-?\d+$/.test(initial)) return text;
  return /^-?\d{1,20}%?$/.test(text) ? text : parseBytes(text)?.toString();
}
