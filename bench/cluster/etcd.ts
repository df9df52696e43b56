/** A one-member etcd on loopback, with its default timing. */
import { freePort } from "../rig/ports.ts";
import { Child, makeDirectory, removeDirectory, waitUntil } from "../rig/processes.ts";

export interface RunningEtcd extends AsyncDisposable {
  readonly url: string;
  /** Reads etcd's metrics, and gives a function that finds one by name. */
  metrics(): Promise<(name: string) => number>;
}

export async function startEtcd(): Promise<RunningEtcd> {
  const [url, peerUrl] = [freePort(), freePort()].map((port) => `http://127.0.0.1:${port}`);
  const directory = makeDirectory();
  const child = new Child([
    "etcd",
    `--data-dir=${directory}`,
    `--listen-client-urls=${url}`,
    `--advertise-client-urls=${url}`,
    `--listen-peer-urls=${peerUrl}`,
    `--initial-advertise-peer-urls=${peerUrl}`,
    `--initial-cluster=default=${peerUrl}`,
  ]);
  const get = async (path: string): Promise<string> => await (await fetch(url + path)).text();
  await waitUntil("etcd to start", async () => {
    if (!child.isRunning) throw child.failure("did not start");
    return (await get("/health").catch(() => "")).includes('"true"');
  });
  return {
    url,
    async metrics() {
      const text = await get("/metrics");
      return (name) => Number(new RegExp(`^${name} (.+)$`, "m").exec(text)![1]);
    },
    async [Symbol.asyncDispose]() {
      child.kill("SIGKILL");
      await child.ended;
      removeDirectory(directory);
    },
  };
}
