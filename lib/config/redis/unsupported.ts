/** Redis's directives that have no setting here: those that can be left out, and those that cannot. */
import { nodeCrypto } from "../../base/builtins.ts";
import { type Directive, isYes, onlyValue, refuse } from "./directives.ts";

/** Tuning of machinery that MiniKV does not have, or that it has and does not let be tuned. */
const TUNING = `
  acl-pubsub-default acllog-max-len active-expire-effort activedefrag activerehashing
  always-show-logo aof-disable-auto-gc aof-rewrite-incremental-fsync
  aof-timestamp-enabled aof-use-rdb-preamble auto-aof-rewrite-min-size auto-aof-rewrite-percentage
  client-query-buffer-limit crash-log-enabled crash-memcheck-enabled
  disable-thp dual-channel-replication-enabled dynamic-hz enable-debug-command
  enable-module-command enable-protected-configs extended-redis-compatibility
  hide-user-data-from-log hll-sparse-max-bytes hz ignore-warnings io-threads io-threads-do-reads
  jemalloc-bg-thread latency-tracking latency-tracking-info-percentiles
  lfu-decay-time lfu-log-factor list-compress-depth locale-collate logfile lua-replicate-commands
  max-new-connections-per-cycle max-new-tls-connections-per-cycle maxmemory-clients
  maxmemory-eviction-tenacity maxmemory-samples no-appendfsync-on-rewrite oom-score-adj
  oom-score-adj-values pidfile proc-title-template propagation-error-behavior rdb-del-sync-files
  rdb-save-incremental-fsync rdbchecksum rdbcompression repl-backlog-ttl repl-disable-tcp-nodelay
  repl-diskless-load repl-diskless-sync repl-diskless-sync-delay repl-diskless-sync-max-replicas
  repl-ping-replica-period repl-ping-slave-period repl-timeout replica-ignore-disk-write-errors
  replica-lazy-flush sanitize-dump-payload set-proc-title shutdown-on-sigint shutdown-on-sigterm
  slave-lazy-flush stop-writes-on-bgsave-error
  stream-node-max-bytes stream-node-max-entries syslog-enabled syslog-facility syslog-ident
  tcp-backlog tls-ciphers tls-ciphersuites tls-cluster tls-dh-params-file
  tls-prefer-server-ciphers tls-session-cache-size tls-session-cache-timeout tls-session-caching
  tracking-table-max-keys
`.trim().split(/\s+/);

/** Whole families of the same. Those of a cluster mean nothing while `cluster-enabled` is off. */
const TUNING_FAMILY =
  /^(active-defrag-|lazyfree-lazy-|cluster-|(hash|list|set|zset)-max-)[a-z-]+$|^[a-z_-]+[_-]cpulist$/;

/** Whether a directive asks for something that MiniKV lacks, and what to say if it does. */
type Rule = [asksTooMuch: (directive: Directive, password: string) => boolean, cause: string];

const always = (): boolean => true;
const isNo = (directive: Directive): boolean => !isYes(directive);
const isSet = (directive: Directive): boolean => onlyValue(directive) !== "";
const ONE_USER = "MiniKV has one user, who may do everything, and whose password is requirepass";

/** By the directives' names, with spaces between. */
const RULES: Record<string, Rule> = {
  "rename-command": [
    always,
    "commands cannot be renamed or disabled; protect them with requirepass",
  ],
  "loadmodule": [always, "MiniKV loads no modules"],
  "sentinel": [always, "MiniKV is not a Sentinel; run Redis's own beside it"],
  "cluster-enabled": [isYes, "MiniKV has no cluster mode"],
  "gopher-enabled": [isYes, "MiniKV does not speak Gopher"],
  "aclfile": [isSet, ONE_USER],
  "user": [(directive, password) => !isDefaultUser(directive, password), ONE_USER],
  "replica-read-only slave-read-only": [isNo, "a replica never takes writes"],
  "replica-serve-stale-data slave-serve-stale-data": [
    isNo,
    "a replica goes on answering reads while its link is down",
  ],
  "replica-ignore-maxmemory slave-ignore-maxmemory": [isNo, "a replica never evicts on its own"],
  "replica-announced": [isNo, "Sentinel is told of every replica"],
  "bind-source-addr": [isSet, "the system picks the address from which a replica connects"],
  "socket-mark-id": [(directive) => onlyValue(directive) !== "0", "sockets cannot be marked"],
  "tls-key-file-pass tls-client-key-file-pass": [isSet, "the key must not be encrypted"],
  "tls-ca-cert-dir": [isSet, "put the certificates in one file, and name it in tls-ca-cert-file"],
  "tls-protocols": [
    ({ values }) => values.join("") !== "" && !/TLSv1\.2/i.test(values.join(" ")),
    "TLS 1.2 and 1.3 are both always accepted",
  ],
};

const RULE_BY_NAME = new Map(
  Object.entries(RULES).flatMap(([names, rule]) => names.split(" ").map((name) => [name, rule])),
);

/** The names that this file knows, for suggesting one. */
export const UNSUPPORTED_NAMES: readonly string[] = [...TUNING, ...RULE_BY_NAME.keys()];

/** Directives of which each line counts, and not only the last. */
export const CUMULATIVE_NAMES: readonly string[] = ["user", "rename-command", "loadmodule"];

export function isUnsupported(name: string): boolean {
  return RULE_BY_NAME.has(name) || isTuning(name);
}

/** Whether a directive is left out whatever its value. One with a rule is either met or refused. */
export function isTuning(name: string): boolean {
  return !RULE_BY_NAME.has(name) && (TUNING.includes(name) || TUNING_FAMILY.test(name));
}

/** Stops the start if leaving the directive out would change what is safe, or what clients see. */
export function checkCanBeLeftOut(directive: Directive, password: string): void {
  const [asksTooMuch, cause] = RULE_BY_NAME.get(directive.name) ?? [];
  if (asksTooMuch?.(directive, password)) refuse(directive, `cannot be followed: ${cause}`);
}

/** Redis's own CONFIG REWRITE adds a line that only restates `requirepass`. */
function isDefaultUser({ values: [user, ...rules] }: Directive, password: string): boolean {
  // Loaded here so that other starts do not pay for the module.
  const { createHash } = nodeCrypto();
  const logins = password
    ? [`>${password}`, `#${createHash("sha256").update(password).digest("hex")}`]
    : ["nopass"];
  const needed = [["on"], logins, ["~*", "allkeys"], ["+@all", "allcommands"]];
  const harmless = ["&*", "allchannels", "sanitize-payload", "skip-sanitize-payload"];
  return user === "default" &&
    needed.every((spellings) => spellings.some((rule) => rules.includes(rule))) &&
    rules.every((rule) => [...needed.flat(), ...harmless].includes(rule));
}
