/**
 * Builds dist/: the server as plain JavaScript that needs no download and no cache directory. The
 * npm package and the Docker image both ship it.
 */
import { basename } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = new URL("../", import.meta.url);
const DIST = new URL("dist/", ROOT);
/** How a worker's entry is named. The bundler does not follow it, so each is bundled by itself. */
const WORKER_URL = /new URL\(\s*"(\.[^"]+\.ts)",\s*import\.meta\.url,?\s*\)/g;
/** How a file of an npm package that is read at run time is named. It is copied beside the bundle. */
const PACKAGE_FILE = /import\.meta\.resolve\(\s*"(npm:[^"]+)",?\s*\)/g;

function* workerEntries(directory: URL): Generator<URL> {
  for (const { name, isDirectory } of Deno.readDirSync(directory)) {
    if (isDirectory) yield* workerEntries(new URL(`${name}/`, directory));
    else if (name.endsWith(".ts")) {
      const source = Deno.readTextFileSync(new URL(name, directory));
      for (const [, path] of source.matchAll(WORKER_URL)) yield new URL(path, directory);
    }
  }
}

function outputName(path: string): string {
  return `${basename(path, ".ts")}.js`;
}

async function bundle(entry: string, output: URL): Promise<void> {
  const { success } = await new Deno.Command(Deno.execPath(), {
    args: ["bundle", "--quiet", "--lock=deno.lock", "--output", fileURLToPath(output), entry],
    cwd: ROOT,
  }).spawn().status;
  if (!success) throw new Error(`cannot bundle "${entry}"`);
  const code = Deno.readTextFileSync(output)
    .replace(WORKER_URL, (_, path) => `new URL("./${outputName(path)}", import.meta.url)`)
    .replace(PACKAGE_FILE, (_, specifier) => `import.meta.resolve("./${copyOut(specifier)}")`);
  Deno.writeTextFileSync(output, code);
}

/** Copies a file of an installed package into dist/ with the package's licence, and returns its name. */
function copyOut(specifier: string): string {
  const name = basename(specifier);
  const licence = specifier.replace(/(@[\d.]+)\/.*/, "$1/LICENSE");
  for (const [source, target] of [[specifier, name], [licence, `${name}.LICENSE`]]) {
    Deno.copyFileSync(new URL(import.meta.resolve(source)), new URL(target, DIST));
  }
  return name;
}

const entries = [
  new URL("main.ts", ROOT),
  new URL("packaging/healthcheck.ts", ROOT),
  new URL("packaging/npm/start.ts", ROOT),
  new URL("packaging/npm/child.ts", ROOT),
  ...workerEntries(new URL("lib/", ROOT)),
].map((url) => fileURLToPath(url));

Deno.mkdirSync(DIST, { recursive: true });
Deno.removeSync(DIST, { recursive: true });
const written = new Set<string>();
for (const entry of new Set(entries)) {
  const name = outputName(entry);
  if (written.has(name)) throw new Error(`cannot bundle "${entry}": another entry is "${name}"`);
  written.add(name);
  await bundle(entry, new URL(name, DIST));
}
