import { VERSION } from "../version.ts";
import { type Setting, SETTINGS } from "./settings.ts";

/** The text of `--help`. */
export function helpText(): string {
  return `MiniKV ${VERSION}, a cache server for Redis, memcached and plain-text clients

Usage: minikv [flags]

  --config PATH    read this file instead of ./minikv.conf
  --check-config   print the effective settings and exit
  --repair-wal     keep the good part of a damaged log, and save the original beside it
  --version        print the version and exit
  --help           print this text and exit

Each setting is a flag, a "key = value" line in the file, and a variable such as
MINIKV_MAX_KEYS. Flags win over variables, and variables over the file. A size is bytes or
takes a unit (64mb), a duration is like 100ms or 1m30s, and an empty address turns its
listener off.

${SETTINGS.map(describe).join("\n")}`;
}

function describe({ key, alias, flag, kind, initial, help }: Setting): string {
  const names = [key, alias, flag].filter(Boolean).map((name) => `--${name}`).join(", ");
  return `  ${names} ${kind.placeholder}${initial && `  (default ${initial})`}\n      ${help}`;
}
