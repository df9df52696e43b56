import { fileURLToPath } from "node:url";
import { dirname, join, relative, sep } from "node:path";
import { assert } from "./support/assert.ts";
import { test } from "./support/test.ts";

const LIB = fileURLToPath(new URL("../lib", import.meta.url));

/** What each folder may import, besides itself and the single files at the top of lib/. */
const ALLOWED = {
  config: ["memory"],
  memory: [],
  store: ["memory"],
  stats: ["store", "memory"],
  messaging: ["stats", "store", "memory", "config"],
  scripting: ["stats", "memory", "config"],
  rdb: ["store", "memory"],
  wal: ["stats", "store", "memory", "config"],
  protocols: ["messaging", "scripting", "rdb", "stats", "store", "memory", "config"],
  replication: ["protocols", "wal", "messaging", "rdb", "stats", "store", "memory", "config"],
  ops: ["protocols", "messaging", "stats", "store", "memory", "config"],
  server: [
    "ops",
    "replication",
    "wal",
    "protocols",
    "messaging",
    "scripting",
    "rdb",
    "stats",
    "store",
    "memory",
    "config",
  ],
};

function* sourceFiles(directory) {
  for (const { name, isDirectory } of Deno.readDirSync(directory)) {
    if (isDirectory) yield* sourceFiles(join(directory, name));
    else if (name.endsWith(".ts")) yield join(directory, name);
  }
}

const folderOf = (path) => relative(LIB, path).split(sep)[0];

test("imports run one way", () => {
  const wrong = [];
  for (const file of sourceFiles(LIB)) {
    const from = folderOf(file);
    if (from.endsWith(".ts")) continue;
    for (const [, path] of Deno.readTextFileSync(file).matchAll(/(?:from |import\()"(\.[^"]+)"/g)) {
      const to = folderOf(join(dirname(file), path));
      if (to !== from && !to.endsWith(".ts") && !ALLOWED[from].includes(to)) {
        wrong.push(`${file}: ${path}`);
      }
    }
  }
  assert.deepEqual(wrong, []);
});
