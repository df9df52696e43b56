import { Buffer } from "node:buffer";
import { loadInvocation } from "../../lib/config/mod.ts";
import { StartError } from "../../lib/errors.ts";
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
  return loadInvocation(["--config", config.path, ...args], env).settings;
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
