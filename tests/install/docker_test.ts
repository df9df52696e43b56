/** Follows the Dockerfile with no Docker engine: each stage is a directory that stands for its /. */
import { cpSync } from "node:fs";
import { join } from "node:path";
import { launch, ROOT, run, succeed, temporaryDirectory } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { freePort } from "../support/port.ts";
import { test } from "../support/test.ts";
import { assertWholeServer } from "./support.ts";

const lines = (path) =>
  Deno.readTextFileSync(ROOT + path).replaceAll("\\\n", "").split("\n").filter(Boolean);

function copy(words, { root, cwd }, stages) {
  const from = words.find((word) => word.startsWith("--from="))?.split("=")[1];
  const sources = words.filter((word) => !word.startsWith("--"));
  const target = sources.pop();
  for (const source of sources) {
    assert.ok(from || lines(".dockerignore").includes(`!${source}`), `${source} is ignored`);
    const path = join(target.startsWith("/") ? root : cwd, target);
    const name = target.endsWith("/") ? source : "";
    cpSync(join(from ? stages.get(from) : ROOT, source), join(path, name), { recursive: true });
  }
}

async function buildImage(directory) {
  const stages = new Map();
  let stage;
  for (const line of lines("Dockerfile")) {
    const [instruction, ...words] = line.split(/\s+/);
    if (instruction === "FROM") {
      stage = { root: `${directory}/${stages.size}` };
      stages.set(words[2], stage.root);
    } else if (instruction === "WORKDIR") {
      stage.cwd = join(stage.root, words[0]);
      Deno.mkdirSync(stage.cwd, { recursive: true });
    } else if (instruction === "COPY") copy(words, stage, stages);
    else if (instruction === "RUN") await succeed(["sh", "-c", words.join(" ")], stage);
    else if (instruction === "USER") stage.user = words[0].split(":").map(Number);
    else if (instruction === "ENTRYPOINT" || instruction === "HEALTHCHECK") {
      stage[instruction] = JSON.parse(line.slice(line.indexOf("[")))
        .map((word) => word.replace(/(?<=^|=)\//, `${stage.root}/`));
    }
  }
  return stage;
}

test("the Docker image's files and commands work", async (t) => {
  using scratch = temporaryDirectory();
  const { root, cwd, user: [uid, gid], ENTRYPOINT, HEALTHCHECK } = await buildImage(scratch.path);
  assert.ok(uid > 0);
  cpSync(Deno.execPath(), `${root}/bin/deno`);
  Deno.chmodSync(scratch.path, 0o755);
  const user = Deno.uid() === 0 ? { uid, gid } : {};
  if (user.uid) Deno.chownSync(cwd, uid, gid);
  // That user cannot make this cache directory, as with `docker run --read-only`.
  const options = { cwd, ...user, clearEnv: true, env: { DENO_DIR: `${root}/tmp/deno` } };

  await t.step("the entry point serves", () => assertWholeServer(ENTRYPOINT, options));

  for (const hasOps of [true, false]) {
    await t.step(
      `the health check follows the server, with ops-addr ${hasOps ? "on" : "off"}`,
      async () => {
        const opsAddr = hasOps ? `127.0.0.1:${freePort()}` : "";
        const mounted = `addr = 127.0.0.1:${freePort()}\nops-addr = ${opsAddr}`;
        Deno.writeTextFileSync(`${root}/minikv.conf`, mounted);
        assert.equal((await run(HEALTHCHECK, options)).code, 1);
        await using _server = await launch(ENTRYPOINT, options);
        await succeed(HEALTHCHECK, options);
      },
    );
  }
});
