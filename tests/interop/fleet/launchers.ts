/**
 * Two ways to run a server that can be killed. Each takes the server's options and `onDeath`, which it
 * calls at the moment of a kill, and gives `{ port, kill(random), stop() }`.
 */

import { dirname } from "node:path";
import { sleep } from "../../../lib/base/timers.ts";
import { ServingThread } from "../../../lib/server/serving_thread.ts";
import { systemDisk } from "../../../lib/wal/file/disk.ts";
import { spawnServer } from "../../support/process.ts";
import { startTestServer } from "../../support/server.ts";

/** A server that is idle writes nothing, so it is killed after this long in any case. */
const MAX_KILL_DELAY_MS = 20;

/** A process with real threads, and SIGKILL. Each start costs about half a second of CPU. */
export async function inProcess(options, onDeath) {
  const server = await spawnServer({ ...options, "log-level": "info" });
  return {
    port: server.port("resp-addr"),
    async kill(random) {
      await sleep(random(MAX_KILL_DELAY_MS));
      await server.kill();
      onDeath();
    },
    stop: () => server.kill("SIGTERM"),
  };
}

/**
 * The whole server on the test's own thread, which costs a tenth of that. A kill falls in the middle of
 * a write to its directory: the files are noted as they then are, and put back once it has stopped. The
 * caller ignores all that it says after `onDeath`.
 */
export async function inThisThread(options, onDeath) {
  const directory = dirname(options["wal-path"]);
  const server = await withInlineWorkers(() => startTestServer(options));
  return {
    port: server.port("resp-addr"),
    async kill(random) {
      const { promise, resolve } = Promise.withResolvers();
      const die = () => {
        fuses.delete(directory);
        clearTimeout(timer);
        onDeath();
        resolve(readFiles(directory));
      };
      const timer = setTimeout(die, MAX_KILL_DELAY_MS);
      fuses.set(directory, { writesLeft: random(12), share: random(3) / 2, die });
      const files = await promise;
      await server.stop();
      for (const { name } of Deno.readDirSync(directory)) Deno.removeSync(`${directory}/${name}`);
      for (const [path, bytes] of files) Deno.writeFileSync(path, bytes, { mode: 0o600 });
    },
    stop: () => server.stop(),
  };
}

/** By directory: after how many more writes its server dies, and how much of the last one it makes. */
const fuses = new Map();

const { open } = systemDisk;
systemDisk.open = (path, options) => {
  const file = open(path, options);
  const write = file.writeSync.bind(file);
  return Object.assign(file, {
    // A kill loses nothing that has been written, so a sync would only take time.
    syncData: () => Promise.resolve(),
    writeSync(bytes) {
      const fuse = fuses.get(dirname(path));
      if (fuse === undefined || fuse.writesLeft-- > 0) return write(bytes);
      const count = write(bytes.subarray(0, Math.floor(bytes.length * fuse.share)));
      fuse.die();
      return count || write(bytes);
    },
  });
};

function readFiles(directory) {
  const paths = [...Deno.readDirSync(directory)].map(({ name }) => `${directory}/${name}`);
  return paths.flatMap((path) => {
    try {
      return [[path, Deno.readFileSync(path)]];
    } catch (error) {
      // A compaction removes its leftovers on another thread.
      if (error instanceof Deno.errors.NotFound) return [];
      throw error;
    }
  });
}

/** Stands in for the worker of lib/server/worker.ts. */
class InlineWorker {
  #thread = new ServingThread();

  async postMessage(request) {
    const { id, method, args } = structuredClone(request);
    try {
      this.onmessage({ data: { id, result: await this.#thread[method](...args) } });
    } catch (error) {
      this.onmessage({ data: { id, failure: error.stack } });
    }
  }

  terminate() {}
}

async function withInlineWorkers(start) {
  const { Worker } = globalThis;
  globalThis.Worker = InlineWorker;
  try {
    return await start();
  } finally {
    globalThis.Worker = Worker;
  }
}
