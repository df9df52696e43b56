import { cpSync } from "node:fs";
import { VERSION } from "../../lib/base/version.ts";
import { ROOT, run, succeed, temporaryDirectory } from "../packaging/support.ts";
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

/** Makes `directory` a project with a suite that uses the package, and the clients that it needs. */
async function makeProject(directory, ...packages) {
  const clients = JSON.parse(Deno.readTextFileSync(`${ROOT}deno.json`)).scopes["./tests/"];
  const wanted = ["bullmq", "ioredis", "redis"].map((name) => clients[name].replace("npm:", ""));
  cpSync(`${ROOT}tests/install/project`, directory, { recursive: true });
  Deno.writeTextFileSync(`${directory}/package.json`, '{ "type": "module" }');
  await succeed(["npm", "install", ...wanted, ...packages], { cwd: directory, env: NPM_SETTINGS });
}

async function assertImports(t, cwd) {
  await t.step("node:test and BullMQ use start()", async () => {
    const output = await succeed(["node", "--test", "--test-reporter=tap", "suite.js"], { cwd });
    assert.match(output, /^# pass [1-9]/m);
  });
  await t.step("the manual's program runs quietly under Node and Deno", async () => {
    Deno.writeTextFileSync(`${cwd}/example.js`, documented('from "minikv"'));
    const deno = [Deno.execPath(), "run", "-RNES", "--allow-run"];
    for (const runtime of [["node"], deno]) {
      const result = await run([...runtime, "example.js"], { cwd });
      assert.deepEqual(result, { code: 0, stdout: "PONG\n", stderr: "" });
    }
  });
}

test("a tarball installs a global minikv command, and a library", async (t) => {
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
  const cwd = `${scratch.path}/a project`;
  await makeProject(cwd, `${clone}/minikv-${VERSION}.tgz`);
  Deno.removeSync(clone, { recursive: true });

  await t.step("the command", () => assertSelfContained(`${prefix}/bin/minikv`, scratch.path));
  await assertImports(t, cwd);
  await t.step("the types describe it, and await using stops it", async () => {
    await succeed([Deno.execPath(), "run", "--check", "-RNES", "--allow-run", "typed.ts"], { cwd });
  });
  await t.step("an install without optional packages is told what it lacks", async () => {
    Deno.removeSync(`${cwd}/node_modules/deno`, { recursive: true });
    const { stderr } = await run(["node", "example.js"], { cwd });
    assert.match(stderr, /StartError: Cannot find Deno, which npm installs as an optional/);
  });
});

test("a git URL installs a minikv command and a library into a project", async (t) => {
  using scratch = temporaryDirectory();
  const clone = await cloneInto(`${scratch.path}/clone`);
  const cwd = `${scratch.path}/project`;
  await makeProject(cwd);
  const commands = documented("git+file").replace("/path/to/minikv", clone);
  await succeed(["sh", "-ec", commands], { cwd, env: NPM_SETTINGS });
  Deno.removeSync(clone, { recursive: true });
  await t.step("the command", () => assertSelfContained(`${cwd}/node_modules/.bin/minikv`, cwd));
  await assertImports(t, cwd);
});
