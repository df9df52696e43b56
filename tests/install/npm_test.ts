import { VERSION } from "../../lib/base/version.ts";
import { succeed, temporaryDirectory } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { assertWholeServer, cloneInto, documented } from "./support.ts";

const NPM_SETTINGS = { npm_config_audit: "false", npm_config_fund: "false" };

/** Runs the installed command with a PATH that has Node and no Deno, and an empty Deno cache. */
async function assertSelfContained(command, directory) {
  const node = (await succeed(["node", "-p", "process.execPath"])).trim();
  Deno.mkdirSync(`${directory}/path`);
  await succeed(["ln", "-s", node, `${directory}/path/node`]);
  const env = { PATH: `${directory}/path`, DENO_DIR: `${directory}/cache` };
  await assertWholeServer([command], { cwd: directory, env });
  assert.equal(await succeed(["find", env.DENO_DIR, "-name", "package.json"]), "");
}

test("a tarball installs a global minikv command", async () => {
  using scratch = temporaryDirectory();
  const clone = await cloneInto(`${scratch.path}/clone`);
  const prefix = `${scratch.path}/global prefix`;
  const PATH = `${prefix}/bin:${Deno.env.get("PATH")}`;
  Deno.mkdirSync(`${prefix}/lib`, { recursive: true });
  const output = await succeed(["sh", "-ec", documented("npm install --global ./")], {
    cwd: clone,
    env: { ...NPM_SETTINGS, npm_config_prefix: prefix, PATH },
  });
  assert.ok(output.endsWith(`minikv ${VERSION}\n`), output);
  Deno.removeSync(clone, { recursive: true });
  await assertSelfContained(`${prefix}/bin/minikv`, scratch.path);
});

test("a git URL installs a minikv command into a project", async () => {
  using scratch = temporaryDirectory();
  const clone = await cloneInto(`${scratch.path}/clone`);
  Deno.writeTextFileSync(`${scratch.path}/package.json`, "{}");
  const commands = documented("git+file").replace("/path/to/minikv", clone);
  await succeed(["sh", "-ec", commands], { cwd: scratch.path, env: NPM_SETTINGS });
  Deno.removeSync(clone, { recursive: true });
  await assertSelfContained(`${scratch.path}/node_modules/.bin/minikv`, scratch.path);
});
