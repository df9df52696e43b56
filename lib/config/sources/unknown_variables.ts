/**
 * `MINIKV_*` variables that name no setting. Most are harmless: an application that shares the
 * environment keeps `MINIKV_URL` there, and Kubernetes adds several. One that was meant to turn on a
 * safeguard stops the start while that safeguard is off.
 */
import { StartError } from "../../base/errors.ts";
import { findSetting, isPlainName, nearestName, normalizeName, variableName } from "../names.ts";
import { findRedisParameter } from "../redis/names.ts";
import { type Field, type Setting, settingOf, type Settings } from "../settings.ts";

const PREFIX = variableName("");

/** The settings that are empty by default, and keep strangers out or keep the data when set. */
export const SAFEGUARDS: readonly Field[] = [
  "authToken",
  "authTokenFile",
  "aclFile",
  "tlsCert",
  "tlsKey",
  "tlsClientCa",
  "walPath",
];

/** The words by which other servers' images know the safeguards. */
const TOPICS: readonly [RegExp, Field][] = [
  [/TLS|SSL|CERT/i, "tlsCert"],
  [/PASS|PWD|SECRET|TOKEN|AUTH/i, "authToken"],
  [/WAL|AOF|APPEND|PERSIST/i, "walPath"],
];

/** Returns a warning for each unknown name, or throws. Neither repeats the variable's value. */
export function judgeUnknownVariables(
  environment: Readonly<Record<string, string | undefined>>,
  settings: Settings,
): string[] {
  return Object.entries(environment).flatMap(([name, text = ""]) => {
    if (!name.toUpperCase().startsWith(PREFIX) || describesAContainer(name, text)) return [];
    const key = name.slice(PREFIX.length);
    if (findSetting(key) && name === variableName(key)) return [];
    const shown = isPlainName(name.replace(/\d/g, "")) ? name : `a ${PREFIX} variable`;
    const meant = settingMeantBy(key);
    const advice = meant ? `did you mean ${variableName(meant.key)}?` : "--help lists the keys";
    if (meant && isSafeguardOff(meant.field, settings)) {
      throw new StartError(`${shown} is not a setting; ${advice}`);
    }
    return [`${shown} is not a setting, and is ignored; ${advice}`];
  });
}

function settingMeantBy(key: string): Setting | undefined {
  const field = findRedisParameter(normalizeName(key))?.field ??
    findSetting(nearestName(key) ?? "")?.field ??
    TOPICS.find(([words]) => words.test(key))?.[1];
  return field && settingOf(field);
}

function isSafeguardOff(field: Field, settings: Settings): boolean {
  return SAFEGUARDS.includes(field) &&
    settings[field === "authTokenFile" ? "authToken" : field] === "";
}

/** What Kubernetes sets for a service, and Docker for a link, whose name starts with "minikv". */
function describesAContainer(name: string, text: string): boolean {
  return /_SERVICE_(HOST|PORT(_\w+)?)$|_PORT_\d+_(TCP|UDP|SCTP)(_\w+)?$|_ENV_/.test(name) ||
    (name.endsWith("_PORT") && text.includes("://")) ||
    (name.endsWith("_NAME") && text.startsWith("/"));
}
