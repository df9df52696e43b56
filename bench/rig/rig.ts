/** The machine under the cases: its cores, the size of the job, and the servers they share. */
import { checkOut } from "./checkout.ts";
import { fill, follow } from "./keyspace.ts";
import { run } from "./processes.ts";
import { type Program, Server, type Settings } from "./server.ts";
import { FLOOR, MEMCACHED, MINIKV, ONE_THREAD, PLAIN_MODE, REDIS_PEERS } from "./sides.ts";

/** The servers that a case needs. Neighbouring cases with the same object share them. */
export interface Setup
  extends Partial<Pick<Settings, "budgetBytes" | "log" | "tls" | "neverEvicts">> {
  /** Redis and Valkey unless stated. */
  peer?: typeof MEMCACHED | typeof ONE_THREAD | typeof PLAIN_MODE;
  hasFloor?: boolean;
  /** MiniKV's serving threads, and the most cores that a server gets. One unless stated. */
  threads?: number;
  hasReplica?: boolean;
  /** Keys to write first, under the names that redis-benchmark picks from. */
  preload?: { keys: number; valueBytes: number };
  /** The budget is meant to be too small, so it shrinks with `-scale`. */
  evicts?: boolean;
}

/** What the command line asks of every case. */
export interface RigOptions {
  scale: number;
  warmUpSeconds: number;
  minikvFlags: string[];
  /** A commit that takes the place of the other servers, or nothing. */
  against: string;
}

/** One of the servers that a case compares. */
export interface Side extends Partial<Settings> {
  name: string;
  program: Program;
}

const ROOMY_BUDGET_BYTES = 2 * 2 ** 30;
const SMALLEST_BUDGET_BYTES = 16 * 2 ** 20;
/** Short, so that all sides of a turn meet the machine in the same state. */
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

  /** MiniKV, and then the servers that it is compared with. */
  async sidesOf({ peer, hasFloor }: Setup): Promise<Side[]> {
    const { against, minikvFlags } = this.options;
    const ours: Side = { name: MINIKV, program: "minikv", minikvFlags };
    if (peer === ONE_THREAD) return [ours, { ...ours, name: ONE_THREAD, threads: 1 }];
    if (peer === PLAIN_MODE) {
      const clustered = { ...ours, minikvFlags: [...minikvFlags, "-cluster-enabled", "yes"] };
      return [clustered, { ...ours, name: PLAIN_MODE }];
    }
    if (against) return [ours, { name: against, program: "minikv", tree: await checkOut(against) }];
    if (peer === MEMCACHED) return [ours, { name: MEMCACHED, program: "memcached" }];
    const sides = [ours, ...REDIS_PEERS.map((each): Side => ({ ...each, program: "redis" }))];
    return hasFloor ? [...sides, { name: FLOOR, program: "floor" }] : sides;
  }

  /** Starts one side's server, empty and for the caller alone. */
  start(setup: Setup, side: Side): Promise<Server> {
    const { threads = 1 } = setup;
    return Server.start(side.program, {
      ...setup,
      budgetBytes: this.#budgetBytes(setup),
      threads,
      cores: this.cores.slice(0, threads).join(),
      ...side,
    });
  }

  /** Starts an empty server like `primary`. On just two cores it shares the client's. */
  startReplica(primary: Server): Promise<Server> {
    return Server.start(primary.program, { ...primary.settings, cores: `${this.cores[1]}` });
  }

  /** All sides' servers, with their keys and replicas, kept until a case asks for others. */
  async share(setup: Setup): Promise<Server[]> {
    if (this.#shared?.setup === setup) return this.#shared.servers;
    await this.release();
    const [servers, running] = [[] as Server[], new AsyncDisposableStack()];
    this.#shared = { setup, servers, running };
    const { preload, hasReplica } = setup;
    for (const side of await this.sidesOf(setup)) {
      const server = running.use(await this.start(setup, side));
      if (preload && side.name !== FLOOR) {
        await fill(server, this.scaled(preload.keys), preload.valueBytes);
      }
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
