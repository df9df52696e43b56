import { cpSync, existsSync } from "node:fs";
import { assertServesUntil, FREE_PORTS, launch, ROOT, succeed } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { RespClient } from "../support/resp.ts";

/** Makes `path` a git repository of the working tree, uncommitted changes included. */
export async function cloneInto(path) {
  const listing = await succeed(["git", "ls-files", "-zco", "--exclude-standard"], { cwd: ROOT });
  for (const file of listing.split("\0")) {
    if (file && existsSync(ROOT + file)) cpSync(ROOT + file, `${path}/${file}`);
  }
  const git = ["git", "-C", path, "-c", "user.name=test", "-c", "user.email=test@example.invalid"];
  for (const step of ["init", "add .", "commit --no-gpg-sign -m test"]) {
    await succeed([...git, ...step.split(" ")]);
  }
  return path;
}

/** The code block of docs/install.md that holds `words`. */
export function documented(words) {
  const blocks = Deno.readTextFileSync(`${ROOT}docs/install.md`).matchAll(/^```\w+\n(.*?)^```/gms);
  return [...blocks].find(([, code]) => code.includes(words))[1];
}

/** Checks the parts that packaging can lose: the threads, the log, the ops plane, WebAssembly and signals. */
export async function assertWholeServer(command, options) {
  const flags = [...FREE_PORTS, "--threads=2", "--wal=data.wal"];
  await using server = await launch([...command, ...flags], options);
  await assertOpsPlane(`http://127.0.0.1:${server.opsPort}/`);
  await assertRunsWasm(server.port);
  await assertServesUntil("SIGTERM", server);
  assert.ok(existsSync(`${options.cwd}/data.wal`));
}

export async function assertRunsWasm(port) {
  using client = await RespClient.connect(port);
  assert.equal(await client.call("EVAL", "return cjson.encode({_VERSION})", 0), '["Lua 5.1"]');
  await client.call("SET", "key", "value");
  assert.match(await client.call("DIGEST", "key"), /^[0-9a-f]{16}$/);
}

export async function assertOpsPlane(base) {
  const get = async (path) => {
    const response = await fetch(new URL(path, base));
    assert.equal(response.status, 200, path);
    return await response.text();
  };
  await get("/debug/pprof/profile?seconds=1");
  const html = await get("/");
  const links = [...html.matchAll(/<(?:script|link)\b[^>]*\b(?:src|href)="([^"]+)"/g)];
  const assets = await Promise.all(links.map(([, path]) => get(path)));
  assert.match([html, ...assets].join(), /var uPlot\b/);
}
