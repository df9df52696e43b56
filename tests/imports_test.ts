import { fileURLToPath } from "node:url";
import { dirname, join, relative, sep } from "node:path";
import { assert } from "./support/assert.ts";
import { test } from "./support/test.ts";

const LIB = fileURLToPath(new URL("../lib", import.meta.url));

/** Each folder imports only from those before it. */
const LAYERS = [
  "base",
  "memory",
  "config",
  "store",
  "stats",
  "buffers",
  "messaging",
  "scripting",
  "rdb",
  "wal",
  "snapshot",
  "access",
  "commands",
  "protocols",
  "replication",
  "cluster",
  "ops",
  "server",
  "mod.ts",
];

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
  const isWrong = (from, to) => !LAYERS.includes(from) || LAYERS.indexOf(to) > LAYERS.indexOf(from);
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

/** The files that one imports, directly or through others. */
function reachedFrom(name, follows) {
  const importsOf = (from) => (FILES.get(from)?.imports ?? []).filter(follows);
  const reached = new Set(importsOf(name).map(({ path }) => path));
  for (const each of reached) for (const { path } of importsOf(each)) reached.add(path);
  return reached;
}

/** Each group of files that all reach one another through the imports that `follows` picks. */
function circles(follows) {
  const reached = new Map([...FILES.keys()].map((name) => [name, reachedFrom(name, follows)]));
  const groups = [...reached].map(([name, others]) =>
    [...others].filter((other) => reached.get(other)?.has(name)).sort().join(" ")
  );
  return [...new Set(groups)].filter((group) => group !== "").map((group) => group.split(" "));
}

test("no files load each other in a circle", () => {
  assert.deepEqual(circles(({ isAtLoad }) => isAtLoad), []);
});

/** Files that are one thing, and may name each other's types. */
const KNOTS = [
  // A row holds its handler, whose call holds the row and the table.
  /^commands\/(rows\/(command|lookup)|dispatch\/command_call)\.ts$/,
  // A store holds its shards, and a key and a shard hold their store.
  /^store\/core\//,
];

test("no files import each other's types in a circle, outside the knots", () => {
  const isKnot = (circle) => KNOTS.some((knot) => circle.every((name) => knot.test(name)));
  const found = circles(() => true);
  assert.deepEqual(found.filter((circle) => !isKnot(circle)), []);
  assert.equal(found.length, KNOTS.length);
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
  const isForServing = (name) =>
    /^commands\/groups\/|^protocols\/.*\bcommands\b|^scripting\/vm\//.test(name);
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

test("the architecture page lists the layers, in their order", () => {
  const page = Deno.readTextFileSync(new URL("../docs/architecture.md", import.meta.url));
  const listed = [...page.matchAll(/^\| `(\w+)\/` /gm)].map(([, folder]) => folder);
  assert.deepEqual([...listed, "mod.ts"], LAYERS);
});
