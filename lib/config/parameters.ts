/** Settings by name, ours or Redis's, as CONFIG and redis.conf read and write them. */
import { findSetting } from "./names.ts";
import { findRedisParameter, REDIS_PARAMETERS, type Surroundings } from "./redis/names.ts";
import { describeSettings, type Setting, settingOf, type Settings } from "./settings.ts";

/** A setting under one of its names, which decides how its value is written. */
export interface Parameter {
  setting: Setting;
  /** What `read` accepts, worded to follow "must be". */
  expected: string;
  /** Gives undefined for text that is no value of the setting. */
  read(
    text: string,
    settings: Surroundings,
  ): { value: unknown; notice?: string } | undefined;
}

/** Where Redis has a parameter with the name of one of our keys, a bare number is in Redis's unit. */
export function findParameter(name: string): Parameter | undefined {
  const theirs = findRedisParameter(name.toLowerCase());
  const setting = theirs ? settingOf(theirs.field) : findSetting(name);
  if (!setting) return undefined;
  const { kind } = setting;
  return {
    setting,
    expected: theirs?.expected ?? kind.expected,
    read(text, settings) {
      const ours = theirs ? theirs.toOurs(text, settings) : text;
      const value = ours === undefined ? undefined : kind.parse(ours);
      return value === undefined ? undefined : { value, notice: kind.notice?.(ours!) };
    },
  };
}

/** Every name with its value. Secrets are hidden. */
export function describeParameters(settings: Settings): Map<string, string> {
  const values = new Map(describeSettings(settings));
  for (const { names, field, toTheirs } of REDIS_PARAMETERS) {
    const { kind } = settingOf(field);
    const text = kind.secret ? kind.format(settings[field]) : toTheirs(settings);
    for (const name of names) {
      if (!SHOWN_AS_OURS.includes(name)) values.set(name, text);
    }
  }
  return values;
}

/**
 * Names that both servers have, and that CONFIG GET shows our way: the first with its unit, and the
 * second because the interval between probes is the system's, which cannot be read.
 */
const SHOWN_AS_OURS = ["shutdown-timeout", "tcp-keepalive"];
