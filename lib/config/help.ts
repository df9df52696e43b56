import { VERSION } from "../base/version.ts";
import { CLUSTER_USAGE } from "./cluster_command.ts";
import { type Setting, SETTINGS } from "./settings.ts";

/** The text of `--help`. */
export function helpText(): string {
  return `MiniKV ${VERSION}, a cache server for Redis, memcached and plain-text clients

Usage: minikv [flags]
       minikv [flags] redis-server [FILE] [--directive value ...]
       minikv [flags] memcached [FILE] [-m 64 -p 11211 ...]
${Object.values(CLUSTER_USAGE).map((usage) => `       minikv [flags] cluster ${usage}`).join("\n")}

redis-server and memcached take those servers' files, flags and defaults. The cluster commands
manage the nodes that have the same --cluster-etcd.

  --config PATH    read this file instead of ./minikv.conf
  --check-config   print the effective settings and exit
  --repair-wal     keep the good part of a damaged log, and save the original beside it
  --in-container   as in the Docker image: trusted-networks = auto means private
  --evict-to-fit   start even if lower limits evict keys that the log holds
  --restore-dump   start from the dump, and keep the log under another name
  --version        print the version and exit
  --help           print this text and exit

Each setting is a flag, a "key = value" line in the file, and a variable such as
MINIKV_MAX_KEYS. Flags win over variables, and variables over the file. A size is bytes or
takes a unit (64mb), a duration is like 100ms or 1m30s, and an empty address turns its
listener off. CONFIG SET can change a setting that is marked live.

${SETTINGS.map(describe).join("\n")}`;
}

function describe({ key, alias, flag, kind, initial, live, help }: Setting): string {
  const names = [key, alias, flag].filter(Boolean).map((name) => `--${name}`).join(", ");
  const notes = [initial && `default ${initial}`, live && "live"].filter(Boolean).join("; ");
  return `  ${names} ${kind.placeholder}${notes && `  (${notes})`}\n      ${help}`;
}
