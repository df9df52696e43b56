/** Starts MiniKV or another server on loopback, with the same settings in each one's words. */
import { denoRun } from "./checkout.ts";
import type { Address } from "./connection.ts";
import { peerProgram } from "./peers.ts";
import { freePort } from "./ports.ts";
import { Child, makeDirectory, removeDirectory, run, waitUntil } from "./processes.ts";
import { PROTOCOLS, readStats, type Service } from "./protocols.ts";

/** What can be started. Valkey counts as "redis", and the floor speaks a little of its protocol. */
export type Program = Service | "floor";

/** What a benchmark asks of a server. */
export interface Settings {
  /** What results and messages call it, if not after its program. */
  name?: string;
  /** Which of the installed peers "redis" is. Left out, it is the `redis-server` on the PATH. */
  installedAs?: string;
  budgetBytes: number;
  /** Left out, each server uses its default. Redis has only one. */
  threads?: number;
  /** The cores to pin it to, as `taskset` lists them. */
  cores?: string;
  /** Turns the log on, with this fsync policy. */
  log?: "everysec" | "always";
  tls?: boolean;
  /** Refuses writes when it is full, as a job queue needs. */
  neverEvicts?: boolean;
  /** The source of another MiniKV than this one. */
  tree?: string;
  /** Extra flags for MiniKV. They come last, so they win. */
  minikvFlags?: string[];
}

const HOST = "127.0.0.1";
const MAX_CONNECTIONS = "10100";
const STOP_TIMEOUT_MS = 15_000;

/** A running server, with a scratch directory that lasts across restarts. */
export class Server implements AsyncDisposable {
  readonly directory: string = makeDirectory();
  /** Where it speaks each service's protocol. MiniKV speaks all three, the others only their own. */
  readonly addresses: Record<Service, Address>;
  readonly opsPort: number = freePort();
  /** When its process was last started, by `performance.now`. */
  launchedAt = 0;
  #child?: Child;

  private constructor(readonly program: Program, readonly settings: Settings) {
    const address = (): Address => ({ hostname: HOST, port: freePort() });
    this.addresses = { minikv: address(), redis: address(), memcached: address() };
  }

  get name(): string {
    return this.settings.name ?? this.program;
  }

  /** Whether it gets faster as V8 compiles it. */
  get runsOnDeno(): boolean {
    return this.program === "minikv" || this.program === "floor";
  }

  /** Starts a server and waits until it is ready. */
  static async start(program: Program, settings: Settings): Promise<Server> {
    const server = new Server(program, settings);
    if (settings.tls) {
      const certificate = await makeCertificate(server.directory);
      for (const address of Object.values(server.addresses)) address.certificate = certificate;
    }
    await server.launch();
    return server;
  }

  /** Starts the process, again after `stop`, and waits until it has loaded its log and serves. */
  async launch(): Promise<void> {
    const { cores, tree } = this.settings;
    this.launchedAt = performance.now();
    const child = this.#child = new Child(COMMANDS[this.program](this), cores, tree);
    await waitUntil(`${this.name} to start`, async () => {
      if (!child.isRunning) throw child.failure("did not start");
      return await this.#isReady().catch(() => false);
    });
  }

  /** Ends the process and keeps its files. */
  async stop(): Promise<void> {
    this.#child?.kill("SIGTERM");
    await this.#child?.wait(STOP_TIMEOUT_MS);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#child?.kill("SIGKILL");
    await this.#child?.ended;
    removeDirectory(this.directory);
  }

  async #isReady(): Promise<boolean> {
    if (this.program === "minikv") {
      return (await fetch(`http://${HOST}:${this.opsPort}/readyz`, { method: "HEAD" })).ok;
    }
    const service = this.program === "floor" ? "redis" : this.program;
    const stats = await readStats(PROTOCOLS[service], this.addresses[service]);
    return service === "memcached" || stats("loading") === 0;
  }
}

const COMMANDS: Record<Program, (server: Server) => string[]> = {
  minikv: ({ addresses, opsPort, directory, settings }) => [
    ...denoRun(settings.tree),
    "main.ts",
    ...flags("-", {
      "addr": `${HOST}:${addresses.minikv.port}`,
      "resp-addr": `${HOST}:${addresses.redis.port}`,
      "memcached-addr": `${HOST}:${addresses.memcached.port}`,
      "ops-addr": `${HOST}:${opsPort}`,
      "max-memory-bytes": settings.budgetBytes,
      "max-connections": MAX_CONNECTIONS,
      "threads": settings.threads,
      // An earlier commit may not know the setting.
      "dump-path": settings.tree ? undefined : `${directory}/data.rdb`,
      ...settings.neverEvicts && { "eviction-policy": "noeviction" },
      ...settings.log && {
        "wal-path": `${directory}/data.wal`,
        "wal-sync": settings.log === "always" ? "always" : "1s",
      },
      ...settings.tls && { "tls-cert": `${directory}/cert.pem`, "tls-key": `${directory}/key.pem` },
    }),
    ...settings.minikvFlags ?? [],
  ],
  redis: ({ addresses: { redis: address }, directory, settings }) => [
    settings.installedAs ? peerProgram(settings.installedAs) : "redis-server",
    ...flags("--", {
      "bind": HOST,
      "port": settings.tls ? 0 : address.port,
      "dir": directory,
      "save": "",
      "maxmemory": settings.budgetBytes,
      "maxmemory-policy": settings.neverEvicts ? "noeviction" : "allkeys-lru",
      // By default a first sync waits 5 s for more replicas, and goes through a file.
      "repl-diskless-sync-delay": 0,
      "repl-diskless-load": "on-empty-db",
      "maxclients": MAX_CONNECTIONS,
      ...settings.log && { "appendonly": "yes", "appendfsync": settings.log },
      ...settings.tls && {
        "tls-port": address.port,
        "tls-cert-file": `${directory}/cert.pem`,
        "tls-key-file": `${directory}/key.pem`,
        "tls-auth-clients": "no",
      },
    }),
  ],
  floor: ({ addresses }) => [...denoRun(), "bench/rig/floor.ts", `${addresses.redis.port}`],
  memcached: ({ addresses, settings }) => [
    "memcached",
    ...flags("--", {
      "listen": HOST,
      "port": addresses.memcached.port,
      "memory-limit": Math.ceil(settings.budgetBytes / 2 ** 20),
      "conn-limit": MAX_CONNECTIONS,
      "threads": settings.threads,
      "user": "nobody", // It refuses to run as root, and ignores this for anyone else.
    }),
  ],
};

function flags(dashes: string, values: Record<string, string | number | undefined>): string[] {
  return Object.entries(values)
    .flatMap(([name, value]) => value === undefined ? [] : [dashes + name, String(value)]);
}

async function makeCertificate(directory: string): Promise<string> {
  await run([
    ..."openssl req -x509 -nodes -days 30 -subj /CN=bench".split(" "),
    ..."-newkey ec -pkeyopt ec_paramgen_curve:prime256v1".split(" "),
    ...["-addext", `subjectAltName=IP:${HOST}`, "-addext", "basicConstraints=CA:FALSE"],
    ...["-keyout", `${directory}/key.pem`, "-out", `${directory}/cert.pem`],
  ]);
  return await Deno.readTextFile(`${directory}/cert.pem`);
}
