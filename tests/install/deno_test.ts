import { succeed, temporaryDirectory } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { assertWholeServer, cloneInto, documented } from "./support.ts";

// `deno task` first downloads every package in deno.json's "imports" and in its default lock file.
// So the test packages are under "scopes", "lock" is off, and each task names the lock file itself.
test("npx deno task start works in a fresh clone, and fetches no test-only package", async () => {
  using scratch = temporaryDirectory();
  const cwd = await cloneInto(`${scratch.path}/clone`);
  const env = { DENO_DIR: `${scratch.path}/cache` };
  await succeed(["npx", "--yes", "deno", "task", "start", "--version"], { cwd, env });
  const [registry] = Deno.readDirSync(`${env.DENO_DIR}/npm`);
  const fetched = [...Deno.readDirSync(`${env.DENO_DIR}/npm/${registry.name}`)];
  assert.deepEqual(fetched.map(({ name }) => name).sort(), [
    "@exodus",
    "@types",
    "fastest-levenshtein",
    "hash-wasm",
    "lodash",
    "pprof-format",
    "uplot",
    "wasmoon-lua5.1",
  ]);
  await assertWholeServer([Deno.execPath(), "task", "start"], { cwd, env });
  assert.equal(await succeed(["git", "status", "--porcelain"], { cwd }), "");
});

test("deno install --global gives a minikv command", async () => {
  using scratch = temporaryDirectory();
  await succeed(["sh", "-ec", documented("deno install --global")], {
    cwd: await cloneInto(`${scratch.path}/clone`),
    env: { DENO_INSTALL_ROOT: scratch.path },
  });
  await assertWholeServer([`${scratch.path}/bin/minikv`], { cwd: scratch.path });
});

test("a program outside the clone starts a server, stops it and ends", async () => {
  using scratch = temporaryDirectory();
  await cloneInto(`${scratch.path}/minikv`);
  Deno.writeTextFileSync(`${scratch.path}/program.ts`, documented("lib/mod.ts"));
  const output = await succeed(["sh", "-ec", documented("program.ts")], { cwd: scratch.path });
  assert.match(output, /^serving on port [1-9]\d*$/m);
});
