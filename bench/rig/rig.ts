/** The machine under the cases: its cores, the size of the job, and the servers they share. */
import { checkOut } from "./checkout.ts";
import { fill, follow } from "./keyspace.ts";
import { run } from "./processes.ts";
import type { Service } from "./protocols.ts";
import { Server, type Settings } from "./server.ts";

/** The servers that a case needs. Neighbouring cases with the same object share them. */
export interface Setup
  extends Partial<Pick<Settings, "budgetBytes" | "log" | "tls" | "neverEvicts">> {
  /** Redis unless stated. The last two are this MiniKV: on one thread, or beside itself in cluster mode. */
  peer?: "memcached" | "one-thread" | "plain-mode";
  /** Makes MiniKV at this commit the peer. */
  commit?: string;
  /** MiniKV's serving threads. Unless stated it has one, and one core. */
  threads?: 2;
  /** Lets server and client run on any core, and MiniKV choose its threads. */
  isUnpinned?: boolean;
  hasReplica?: boolean;
  /** Keys to write first, under the names that redis-benchmark picks from. */
  preload?: { keys: number; valueBytes: number };
  /** The budget is meant to be too small. Otherwise an eviction fails the case. */
  evicts?: boolean;
}

/** What the command line asks of every case. */
export interface RigOptions {
  scale: number;
  warmUpSeconds: number;
  minikvFlags: string[];
  /** A commit that takes the place of Redis and memcached, or nothing. */
  against: string;
}

/** MiniKV is side 0 and its peer is side 1. */
export const SIDES = [0, 1] as const;

const ROOMY_BUDGET_BYTES = 2 * 2 ** 30;
const SMALLEST_BUDGET_BYTES = 16 * 2 ** 20;
/** Short, so that both sides of a turn meet the machine in the same state. */
const RUN_SECONDS = 0.35;
const SHORTEST_SECONDS = 0.05;

/** Starts servers on one core, and keeps this process and the load it starts on another. */
export class Rig implements AsyncDisposable {
  #shared?: { setup: Setup; servers: Server[]; running: AsyncDisposableStack };

  private constructor(private readonly cores: number[], private readonly options: RigOptions) {}

  static async create(options: RigOptions): Promise<Rig> {
    const mask = BigInt(`0x${(await run(["taskset", "-p", `${Deno.pid}`])).match(/\w+\s*$/)}`);
    const cores = [...mask.toString(2)].reverse().flatMap((bit, core) => bit === "1" ? [core] : []);
    if (cores.length < 2) throw new Error("Cannot pin server and client apart: only one core");
    await run(["taskset", "-a", "-p", "-c", `${cores.at(-1)}`, `${Deno.pid}`]);
    return new Rig(cores, options);
  }

  /** Where two threads run. On a machine with just two cores, the client shares the second. */
  get twoCores(): string {
    return this.cores.slice(0, 2).join();
  }

  /** How long one measured run should last. */
  get runSeconds(): number {
    return Math.max(SHORTEST_SECONDS, RUN_SECONDS * this.options.scale);
  }

  /** V8 takes about a second of a pinned core to optimise a command that it has not yet seen. */
  get warmUpSeconds(): number {
    return Math.max(SHORTEST_SECONDS, this.options.warmUpSeconds * this.options.scale);
  }

  /** A count, at this run's `-scale`. */
  scaled(count: number): number {
    return Math.ceil(count * this.options.scale);
  }

  /** Starts one side's server, empty and for the caller alone. */
  async start(setup: Setup, side: number): Promise<Server> {
    const comparesThreads = setup.peer === "one-thread";
    const comparesModes = setup.peer === "plain-mode";
    const isItself = comparesThreads || comparesModes;
    const commit = side === 1 && !isItself && (this.options.against || setup.commit);
    const peer: Service = setup.peer === "memcached" ? "memcached" : "redis";
    const threads = comparesThreads && side === 1 ? 1 : setup.threads ?? 1;
    const cores = setup.isUnpinned ? this.cores : this.cores.slice(0, setup.threads ?? 1);
    return await Server.start(side === 0 || isItself || commit ? "minikv" : peer, {
      ...setup,
      budgetBytes: this.#budgetBytes(setup),
      threads: setup.isUnpinned ? undefined : threads,
      cores: cores.join(),
      tree: commit ? await checkOut(commit) : undefined,
      minikvFlags: [
        ...commit ? [] : this.options.minikvFlags,
        ...comparesModes && side === 0 ? ["-cluster-enabled", "yes"] : [],
        ...setup.threads ? ["-threads", `${threads}`] : [],
      ],
    });
  }

  /** Starts an empty server like `primary`. On just two cores it shares the client's. */
  startReplica(primary: Server): Promise<Server> {
    return Server.start(primary.service, { ...primary.settings, cores: `${this.cores[1]}` });
  }

  /** Both sides' servers, with their keys and replicas, kept until a case asks for others. */
  async share(setup: Setup): Promise<Server[]> {
    if (this.#shared?.setup === setup) return this.#shared.servers;
    await this.release();
    const [servers, running] = [[] as Server[], new AsyncDisposableStack()];
    this.#shared = { setup, servers, running };
    const { preload, hasReplica } = setup;
    for (const side of SIDES) {
      const server = running.use(await this.start(setup, side));
      if (preload) await fill(server, this.scaled(preload.keys), preload.valueBytes);
      if (hasReplica) await follow(running.use(await this.startReplica(server)), server);
      servers.push(server);
    }
    return servers;
  }

  /** Ends the shared servers. */
  async release(): Promise<void> {
    await this.#shared?.running.disposeAsync();
    this.#shared = undefined;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }

  #budgetBytes({ budgetBytes = ROOMY_BUDGET_BYTES, evicts }: Setup): number {
    const floorBytes = evicts ? SMALLEST_BUDGET_BYTES : ROOMY_BUDGET_BYTES / 2;
    return Math.max(floorBytes, this.scaled(budgetBytes));
  }
}
