/** From a name as someone typed it to the setting that it means, or nearly means. */
// Its ES module, since loading CommonJS would add some 30 ms to the start of every thread.
// @ts-types="npm:fastest-levenshtein@1.0.16"
import { distance } from "npm:fastest-levenshtein@1.0.16/esm/mod.js";
import { type Setting, settingOf, SETTINGS } from "./settings.ts";
import { trustedByScope } from "./kinds/networks.ts";

const KEYS = SETTINGS.map(({ key }) => key);

/** The settings under every key that is accepted. The first is in copies of an earlier minikv.conf. */
export const NAMED_SETTINGS: readonly Setting[] = [
  { ...settingOf("trustedNetworks"), key: "protected-mode-scope", kind: trustedByScope },
  ...SETTINGS,
];

/** Letter case, and underscores for dashes, make no difference to a name. */
export function normalizeName(name: string): string {
  return name.toLowerCase().replaceAll("_", "-");
}

/** The setting with this key or alias. */
export function findSetting(name: string): Setting | undefined {
  const wanted = normalizeName(name);
  return NAMED_SETTINGS.find(({ key, alias }) => wanted === key || wanted === alias);
}

/** The environment variable for a key. */
export function variableName(key: string): string {
  return `MINIKV_${key.toUpperCase().replaceAll("-", "_")}`;
}

function letters(name: string): string {
  return name.toLowerCase().replace(/[^a-z0-9]/g, "");
}

/** The known names, by how many edits it takes to make `name` into each. */
function rank(name: string, known: readonly string[]): { candidate: string; edits: number }[] {
  return known
    .map((candidate) => ({ candidate, edits: distance(letters(name), letters(candidate)) }))
    .sort((first, second) => first.edits - second.edits);
}

/** The known name that `name` is a slip of the finger from, or a shortening of. */
export function nearestName(name: string, known: readonly string[] = KEYS): string | undefined {
  const typed = letters(name);
  const ranked = rank(name, known);
  if (ranked[0].edits <= Math.min(2, typed.length / 2)) return ranked[0].candidate;
  if (typed.length < 3) return undefined;
  return ranked.find(({ candidate }) => letters(candidate).startsWith(typed))?.candidate;
}

/**
 * Whether an unknown name is safe to repeat in a message. One that is not plain words, or that runs
 * on after "token", may be the token with a separator missing.
 */
export function isPlainName(name: string): boolean {
  return /^[a-z_-]{1,40}$/i.test(name) && !/token(?![-_]?(file)?$)/i.test(name);
}

/** The cause of an error about an unknown key. */
export function unknownKey(name: string, mayRepeat: boolean): string {
  const nearest = nearestName(name);
  const shown = isPlainName(name) && (mayRepeat || nearest) ? ` "${name}"` : "";
  return `unknown key${shown}; ${nearest ? `did you mean "${nearest}"?` : "--help lists the keys"}`;
}
