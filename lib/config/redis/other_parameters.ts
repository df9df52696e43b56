/** What CONFIG GET and CONFIG SET make of those of Redis's parameters that are not one setting. */
import { basename, dirname, resolve } from "node:path";
import type { Address } from "../kinds/address.ts";
import { dumpPathOf } from "../kinds/dump.ts";
import { hasTls, type Settings } from "../settings.ts";
import { currentName, normalizeValue, olderName, TUNING_DEFAULTS } from "./tuning.ts";
import { isTuning, RULES } from "./unsupported.ts";

/** Values by the parameters' present names. */
export type Directives = Record<string, string>;

/** They name files that MiniKV only imports, so a backup tool must not be pointed at them. */
const UNREPORTED = ["appendfilename", "appenddirname"];

export const IMMUTABLE = "can't set immutable config";

/** Every name with its value. `local` is where the client that asks has connected. */
export function describeOtherParameters(settings: Settings, local: Address): Map<string, string> {
  const values = new Map(TUNING_DEFAULTS);
  for (const [name, { initial }] of RULES) if (initial !== undefined) values.set(name, initial);
  const inForce = {
    ...settings.directives,
    ...startOnly(settings, local),
    appendonly: appendOnly(settings),
  };
  for (const [name, value] of Object.entries(inForce)) values.set(name, value);
  for (const [name, value] of [...values]) values.set(olderName(name) ?? name, value);
  return values;
}

/**
 * Reads one pair of a CONFIG SET, given the values in force. Gives what to record, which is nothing
 * if only a start could change it, or undefined for a name that is unknown.
 */
export function readOtherParameter(
  typed: string,
  text: string,
  inForce: ReadonlyMap<string, string>,
  refuse: (cause: string) => never,
): Directives | undefined {
  const name = currentName(typed.toLowerCase());
  const rule = RULES.get(name);
  if (rule?.initial === undefined && !isTuning(name) && name !== "appendonly") {
    if (!inForce.has(name) && !UNREPORTED.includes(name)) return undefined;
    return text === inForce.get(name) ? {} : refuse(IMMUTABLE);
  }
  const initial = name === "appendonly" ? "no" : rule?.initial ?? TUNING_DEFAULTS.get(name) ?? "";
  const value = text === inForce.get(name) ? text : normalizeValue(name, initial, text) ??
    refuse(`argument must be ${/\d/.test(initial) ? "a number" : "'yes' or 'no'"}`);
  if (rule?.asksTooMuch({ name, values: [value], origin: "" })) refuse(rule.cause);
  return { [name]: value };
}

/**
 * Refuses a value of `appendonly` that would not read back. The log cannot be turned on or off while the
 * server runs, but with `save` points it may stand for either of Redis's files.
 */
export function checkAppendOnly(
  value: string,
  settings: Settings,
  refuse: (cause: string) => never,
): void {
  if (appendOnly({ ...settings, directives: { appendonly: value } }) === value) return;
  refuse(
    `that would turn the log (wal-path) ${value === "yes" ? "on" : "off"}, which needs a restart`,
  );
}

export function appendOnly({ walPath, dumpSchedule, directives }: Settings): string {
  if (walPath === "") return "no";
  return dumpSchedule === "" ? "yes" : directives.appendonly ?? "yes";
}

function startOnly(settings: Settings, local: Address): Directives {
  const addresses = [...settings.respAddr, ...settings.addr];
  const dumpPath = resolve(dumpPathOf(settings));
  const onNetwork = addresses.filter(({ path }) => path === undefined);
  const portWhere = (isSecure: boolean): string => {
    const ports = onNetwork.filter((one) => hasTls(settings, one) === isSecure).map(({ port }) =>
      port
    );
    return `${ports.includes(local.port) ? local.port : ports[0] ?? 0}`;
  };
  return {
    "port": portWhere(false),
    "tls-port": portWhere(true),
    "bind": [...new Set(onNetwork.map(({ hostname }) => hostname))].join(" "),
    "unixsocket": addresses.find(({ path }) => path !== undefined)?.path ?? "",
    "unixsocketperm": (settings.unixSocketMode ?? 0).toString(8),
    "tls-cert-file": settings.tlsCert,
    "tls-key-file": settings.tlsKey,
    "tls-ca-cert-file": settings.tlsClientCa || settings.primaryTlsCa,
    "tls-auth-clients": settings.tlsCert && !settings.tlsClientCa ? "no" : "yes",
    "tls-client-cert-file": settings.primaryTlsCert,
    "tls-client-key-file": settings.primaryTlsKey,
    "dir": dirname(dumpPath),
    "dbfilename": basename(dumpPath),
    "daemonize": "no",
    "supervised": settings.duties.notifiesSupervisor ? "systemd" : "no",
  };
}
