import { loadInvocation } from "../../lib/config/mod.ts";
import { VERSION } from "../../lib/base/version.ts";
import { directoryWith } from "../config/support.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { ROOT, succeed } from "./support.ts";

const read = (path) => Deno.readTextFileSync(ROOT + path);
const found = (text, pattern) => new Set([...text.matchAll(pattern)].map((match) => match[1]));
const manifest = JSON.parse(read("package.json"));

test("the package and the docs carry the server's version", () => {
  assert.equal(manifest.version, VERSION);
  assert.deepEqual(found(read("docs/install.md"), /minikv-([\d.]+)\.tgz/g), new Set([VERSION]));
});

test("the image's drain leaves half of Docker's ten seconds to a stuck thread and the log", () => {
  const [, timeout] = /^ENV MINIKV_SHUTDOWN_TIMEOUT=(\S+)$/m.exec(read("Dockerfile"));
  const { settings } = loadInvocation([], { MINIKV_SHUTDOWN_TIMEOUT: timeout });
  assert.equal(settings.shutdownTimeoutMs, 5000);
});

// As a plain dependency, `deno task` would download that package and run it in place of itself.
test("Deno comes with the package as an optional dependency", () => {
  assert.ok(manifest.optionalDependencies.deno);
  assert.equal(manifest.dependencies, undefined);
});

test("every file pins the same Deno", () => {
  for (const path of ["package.json", "Dockerfile", ".ci/run", "docs/install.md"]) {
    const versions = found(read(path), /deno(?:[@ :]|:distroless-|_VERSION=)(\d+\.\d+\.\d+)/gi);
    assert.deepEqual(versions, new Set([manifest.optionalDependencies.deno]), path);
  }
});

test("every way of starting grants the same permissions, and reads the one file of V8 flags", () => {
  const flags = (text) => found(text, /(--allow-\w+|v8\.env|--v8-flags=-)/g);
  const expected = flags(JSON.parse(read("deno.json")).tasks.start);
  for (
    const path of ["packaging/minikv.sh", "packaging/npm/start.ts", "Dockerfile", "docs/install.md"]
  ) {
    assert.deepEqual(flags(read(path)), expected, path);
  }
});

test("the README's test command names the permissions that the task grants", () => {
  const flags = (text) => found(text, / (--allow-\w+|-[AP])\b/g);
  const [command] = /^deno test .*/m.exec(read("README.md"));
  assert.deepEqual(flags(command), flags(JSON.parse(read("deno.json")).tasks.test));
});

// Deno drops them without a word if it is given the lock file and does not find deno.json.
test("the lock file pins every package that the tests use", () => {
  const wanted = Object.values(JSON.parse(read("deno.json")).scopes["./tests/"]);
  const { specifiers } = JSON.parse(read("deno.lock"));
  assert.deepEqual(wanted.filter((name) => !(name in specifiers)), []);
});

test("the npm command finds the lowest memory limit above its control group", async () => {
  using directory = directoryWith({
    "self": "0::/a.slice/b.service\n",
    "groups/a.slice/b.service/memory.max": "max\n",
    "groups/a.slice/memory.max": "268435456\n",
    "groups/memory.max": "1073741824\n",
  });
  const [definition] = /^lowest_memory_limit.*?^}/ms.exec(read("packaging/minikv.sh"));
  const script = `set -eu\n${definition}\nlowest_memory_limit`
    .replaceAll("/sys/fs/cgroup", `${directory.path}/groups`)
    .replace("/proc/self/cgroup", `${directory.path}/self`);
  assert.equal(await succeed(["sh", "-c", script]), "268435456\n");
});
