import { Buffer } from "node:buffer";
import { dirname } from "node:path";
import { describeSettings, loadInvocation } from "../../lib/config/mod.ts";
import { StartError } from "../../lib/base/errors.ts";
import { assert } from "../support/assert.ts";

/** A temporary file that is removed at the end of a `using` scope. */
export function temporaryFile(content) {
  const path = Deno.makeTempFileSync({ suffix: ".conf" });
  Deno.writeFileSync(path, typeof content === "string" ? Buffer.from(content) : content);
  return { path, [Symbol.dispose]: () => Deno.removeSync(path) };
}

/** The settings that a start with this file, environment and flags would have. */
export function load({ file = "", env = {}, args = [] }) {
  using config = temporaryFile(file);
  return { ...loadInvocation(["--config", config.path, ...args], env).settings, configFile: null };
}

/** A temporary directory with these files in it, removed at the end of a `using` scope. */
export function directoryWith(files = {}) {
  const path = Deno.realPathSync(Deno.makeTempDirSync());
  for (const [name, content] of Object.entries(files)) {
    Deno.mkdirSync(dirname(`${path}/${name}`), { recursive: true });
    Deno.writeFileSync(`${path}/${name}`, Buffer.from(content));
  }
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}

/** Some of the settings by their keys, as `--check-config` prints them. */
export function shown(settings, ...keys) {
  const all = new Map(describeSettings(settings));
  return keys.map((key) => all.get(key));
}

/** The one-line message with which `action` stops the start. */
export function refusal(action) {
  try {
    action();
  } catch (error) {
    assert.ok(error instanceof StartError, error);
    assert.doesNotMatch(error.message, /[\r\n]/);
    return error.message;
  }
  assert.fail("the settings were accepted");
}
