/** The machine under the cases: its cores, the size of the job, and the servers they share. */
import { run } from "../processes.ts";
import type { Service } from "../protocols.ts";
import { Server, type Settings } from "../server.ts";
import { fill } from "./keyspace.ts";

/** The servers that a case needs. Neighbouring cases with the same object share them. */
export interface Setup extends Partial<Pick<Settings, "budgetBytes" | "log" | "tls">> {
  /** Redis unless stated. "one-thread" sets MiniKV on two threads against itself on one. */
  peer?: "memcached" | "one-thread";
  /** Keys to write first, under the names that redis-benchmark picks from. */
  preload?: { keys: number; valueBytes: number };
  /** The budget is meant to be too small. Otherwise an eviction fails the case. */
  evicts?: boolean;
}

/** MiniKV is side 0 and its peer is side 1. */
export const SIDES = [0, 1] as const;

const ROOMY_BUDGET_BYTES = 2 * 2 ** 30;
const SMALLEST_BUDGET_BYTES = 16 * 2 ** 20;
/** Short, so that both sides of a turn meet the machine in the same state. */
const RUN_SECONDS = 0.75;
const WARM_UP_SECONDS = 1.5;

/** Starts servers on one core, and keeps this process and the load it starts on another. */
export class Rig implements AsyncDisposable {
  #shared?: { setup: Setup; servers: Server[] };

  private constructor(
    private readonly cores: number[],
    private readonly scale: number,
    private readonly minikvFlags: string[],
  ) {}

  static async create(scale: number, minikvFlags: string[]): Promise<Rig> {
    const mask = BigInt(`0x${(await run(["taskset", "-p", `${Deno.pid}`])).match(/\w+\s*$/)}`);
    const cores = [...mask.toString(2)].reverse().flatMap((bit, core) => bit === "1" ? [core] : []);
    if (cores.length < 2) throw new Error("Cannot pin server and client apart: only one core");
    await run(["taskset", "-a", "-p", "-c", `${cores.at(-1)}`, `${Deno.pid}`]);
    return new Rig(cores, scale, minikvFlags);
  }

  /** Where two threads run. On a machine with just two cores, the client shares the second. */
  get twoCores(): string {
    return this.cores.slice(0, 2).join();
  }

  /** How long one measured run should last. */
  get runSeconds(): number {
    return Math.max(0.05, RUN_SECONDS * this.scale);
  }

  /** V8 takes about a second of a pinned core to optimise a command that it has not yet seen. */
  get warmUpSeconds(): number {
    return Math.max(0.05, WARM_UP_SECONDS * this.scale);
  }

  /** A count, at this run's `-scale`. */
  scaled(count: number): number {
    return Math.ceil(count * this.scale);
  }

  /** Starts one side's server, for the caller alone. */
  async start(setup: Setup, side: number): Promise<Server> {
    const comparesThreads = setup.peer === "one-thread";
    const peer: Service = setup.peer === "memcached" ? "memcached" : "redis";
    const threads = comparesThreads ? 2 - side : 1;
    const server = await Server.start(side === 0 || comparesThreads ? "minikv" : peer, {
      ...setup,
      budgetBytes: this.#budgetBytes(setup),
      threads,
      cores: comparesThreads ? this.twoCores : `${this.cores[0]}`,
      minikvFlags: [...this.minikvFlags, ...comparesThreads ? ["-threads", `${threads}`] : []],
    });
    try {
      if (setup.preload) {
        await fill(server, this.scaled(setup.preload.keys), setup.preload.valueBytes);
      }
    } catch (error) {
      await server[Symbol.asyncDispose]();
      throw error;
    }
    return server;
  }

  /** Both sides' servers, kept until a case asks for others. */
  async share(setup: Setup): Promise<Server[]> {
    if (this.#shared?.setup === setup) return this.#shared.servers;
    await this.release();
    const { servers } = this.#shared = { setup, servers: [] as Server[] };
    for (const side of SIDES) servers.push(await this.start(setup, side));
    return servers;
  }

  /** Ends the shared servers. */
  async release(): Promise<void> {
    for (const server of this.#shared?.servers ?? []) await server[Symbol.asyncDispose]();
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
