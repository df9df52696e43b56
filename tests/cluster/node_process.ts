/** A node in a process of its own, which the test can kill. It takes `DataPlane`'s calls as lines of JSON. */

import { createInterface } from "node:readline";
import process from "node:process";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import { PERMISSIONS } from "../support/permissions.ts";
import { freePort } from "../support/port.ts";
import { startNode } from "./support.ts";

/** As `startNode`. `restart` kills the process, and starts another on the same port and log. */
export async function spawnNode(options) {
  const port = freePort();
  const all = JSON.stringify({ ...options, "resp-addr": `127.0.0.1:${port}` });
  let run = launch(all);
  const plane = {
    announced: await run.started,
    adopt: (...args) => run.call("adopt", args),
    send: (...args) => run.call("send", args),
  };
  return {
    plane,
    port: () => port,
    async restart() {
      await run.kill();
      await (run = launch(all)).started;
    },
    [Symbol.asyncDispose]: () => run.kill(),
  };
}

function launch(options) {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-q", "--no-check", ...PERMISSIONS, fileURLToPath(import.meta.url), options],
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const input = child.stdin.getWriter();
  const calls = [Promise.withResolvers()];
  const ended = (async () => {
    for await (const line of createInterface({ input: Readable.fromWeb(child.stdout) })) {
      const { id, result, failure } = JSON.parse(line);
      if (failure === undefined) calls[id].resolve(result);
      else calls[id].reject(new Error(failure));
    }
    await child.status;
    for (const call of calls) call.reject(new Error("the node has ended"));
  })();
  return {
    started: calls[0].promise,
    async call(method, args) {
      const id = calls.push(Promise.withResolvers()) - 1;
      await input.write(new TextEncoder().encode(`${JSON.stringify({ id, method, args })}\n`));
      return await calls[id].promise;
    },
    async kill() {
      child.kill("SIGKILL");
      await ended;
      await input.close().catch(() => {});
    },
  };
}

if (import.meta.main) {
  const { plane } = await startNode(JSON.parse(Deno.args[0]));
  const answer = (fields) => console.log(JSON.stringify(fields));
  answer({ id: 0, result: plane.announced });
  for await (const line of createInterface({ input: process.stdin })) {
    const { id, method, args } = JSON.parse(line);
    plane[method](...args).then(
      (result) => answer({ id, result }),
      (error) => answer({ id, failure: error.message }),
    );
  }
  Deno.exit();
}
