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
  stats: ["store", "memory", "config"],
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

const nameOf = (path) => relative(LIB, path).replaceAll(sep, "/");
const folderOf = (name) => name.split("/")[0];

/** Every source file by its path from lib/, with its text and what it imports. */
const FILES = new Map([...sourceFiles(LIB)].map((file) => {
  const text = Deno.readTextFileSync(file);
  const statements = /^(?:im|ex)port (type )?[^;"]*from "(\.[^"]+)"|import\("(\.[^"]+)"/gm;
  const imports = [...text.matchAll(statements)].map(([, type, path, lazyPath]) => ({
    path: nameOf(join(dirname(file), path ?? lazyPath)),
    isType: type !== undefined,
    isAtLoad: type === undefined && path !== undefined,
  }));
  return [nameOf(file), { text, imports }];
}));

const importsWhere = (isWrong) =>
  [...FILES].flatMap(([from, { imports }]) =>
    imports.filter(({ path }) => isWrong(from, path)).map(({ path }) => `${from}: ${path}`)
  );

test("imports run one way", () => {
  const isWrong = (from, to) =>
    from !== to && !from.endsWith(".ts") && !to.endsWith(".ts") && !ALLOWED[from].includes(to);
  assert.deepEqual(importsWhere((from, to) => isWrong(folderOf(from), folderOf(to))), []);
});

test("the store is entered through a mod.ts, and its core imports no value type", () => {
  const entersSideways = (from, to) =>
    folderOf(from) !== "store" && /^store\/(?!(types\/\w+\/)?mod\.ts)/.test(to);
  const leavesCore = (from, to) =>
    from.startsWith("store/core/") && /^store\/(types|keyspace)/.test(to);
  assert.deepEqual([...importsWhere(entersSideways), ...importsWhere(leavesCore)], []);
});

test("nothing outside the store reads an entry, or more of a shard than its number", () => {
  const inner =
    /\.shard\.(?!number\b)\w+|\bkey\.(entry|valueOffset)\b|store\.(admission|evictor|pools)\b/;
  const found = [...FILES].filter(([name, { text }]) =>
    folderOf(name) !== "store" && inner.test(text)
  );
  assert.deepEqual(found.map(([name]) => name), []);
});

test("no files import each other in a circle, except for types", () => {
  const cleared = new Set();
  const visit = (name, trail) => {
    assert.ok(!trail.includes(name), [...trail.slice(trail.indexOf(name)), name].join(" > "));
    if (cleared.has(name)) return;
    for (const { path, isAtLoad } of FILES.get(name)?.imports ?? []) {
      if (isAtLoad) visit(path, [...trail, name]);
    }
    cleared.add(name);
  };
  for (const name of FILES.keys()) visit(name, []);
});

/**
 * The files, and Node's modules, that importing a file loads. Deno reads the files of an `import()`
 * at the start too, whether or not it is ever called.
 */
function loadedBy(entry) {
  const loaded = new Set([entry]);
  for (const name of loaded) {
    const { text = "", imports = [] } = FILES.get(name) ?? {};
    for (const { path, isType } of imports) if (!isType) loaded.add(path);
    for (const [, path] of text.matchAll(/^import (?!type )[^;"]*"(node:[^"]+)"/gm)) {
      loaded.add(path);
    }
  }
  return [...loaded];
}

test("the main thread loads no command and no Lua", () => {
  const isForServing = (name) => /^protocols\/.*\bcommands\b|^scripting\/vm\//.test(name);
  assert.deepEqual(loadedBy("server/server.ts").filter(isForServing), []);
});

test("no thread starts with one of Node's large modules", () => {
  for (const entry of ["server/server.ts", "server/worker.ts"]) {
    assert.deepEqual(
      loadedBy(entry).filter((name) => name.startsWith("node:")).sort(),
      ["node:buffer", "node:path", "node:timers"],
    );
  }
});
