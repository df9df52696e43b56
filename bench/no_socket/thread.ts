/**
 * Serves one connection whose socket is a stand-in, and prints the nanoseconds that each command's
 * requests took in its quickest turns:
 *
 *     thread.ts TREE KEYS TURNS COMMAND…
 */
import { encodeResp } from "../rig/protocols.ts";
import { percentile } from "../statistics.ts";

const DEPTH = 16;
const PIPELINES_PER_TURN = 128;
/** The turn that counts. The very quickest can be a fluke of the keys that it drew. */
const QUICK_PERCENT = 5;

/** The requests of redis-benchmark's tests, given a source of its random numbers. */
const REQUESTS: Record<string, (random: () => string) => string[]> = {
  SET: (random) => [`key:${random()}`, "xxx"],
  GET: (random) => [`key:${random()}`],
  INCR: (random) => [`counter:${random()}`],
  LPUSH: () => ["mylist", "xxx"],
  RPUSH: () => ["mylist", "xxx"],
  LPOP: () => ["mylist"],
  RPOP: () => ["mylist"],
  SADD: (random) => ["myset", `element:${random()}`],
  HSET: (random) => ["myhash", `element:${random()}`, "xxx"],
  SPOP: () => ["myset"],
  ZADD: (random) => ["myzset", "0", `element:${random()}`],
  MSET: (random) => Array.from({ length: 10 }, () => [`key:${random()}`, "xxx"]).flat(),
};

/** Gives the connection the pipelines of one turn, and drops the replies. */
class StandInSocket {
  readonly remoteAddr = { transport: "tcp", hostname: "127.0.0.1", port: 1 };
  readonly localAddr = this.remoteAddr;
  #unread: Uint8Array[] = [];
  #startTurn = (): void => {};
  #endTurn = (): void => {};

  /** Resolves when the connection has answered them all. */
  feed(pipelines: Uint8Array[]): Promise<void> {
    this.#unread = pipelines;
    this.#startTurn();
    return new Promise((resolve) => this.#endTurn = resolve);
  }

  async read(space: Uint8Array): Promise<number> {
    if (this.#unread.length === 0) {
      this.#endTurn();
      await new Promise<void>((resolve) => this.#startTurn = resolve);
    }
    const bytes = this.#unread.pop()!;
    if (bytes.length > space.length) this.#unread.push(bytes.subarray(space.length));
    space.set(bytes.length > space.length ? bytes.subarray(0, space.length) : bytes);
    return Math.min(bytes.length, space.length);
  }

  write(bytes: Uint8Array): Promise<number> {
    if (bytes[0] !== "-".charCodeAt(0)) return Promise.resolve(bytes.length);
    console.error(new TextDecoder().decode(bytes));
    Deno.exit(1);
  }
}

/** Sets up a serving thread from the source in `tree`, which may be that of an earlier commit. */
async function serve(tree: string, socket: StandInSocket): Promise<void> {
  const load = (path: string) => import(`file://${tree}/lib/${path}.ts`);
  const { resolveSettings } = await load("config/mod");
  const { Store } = await load("store/mod");
  const { attachLog } = await load("wal/mod");
  const { Connection } = await load("server/connection/connection");
  const { createResources } = await load("server/connection/resources");
  const { COMMAND_NAMES, LISTENERS, PROTOCOLS } = await load("server/listeners/protocols");
  const { openServingContext } = await load("server/serving_context");
  const { shareState } = await load("server/shared_state");

  const settings = resolveSettings({ "max-memory-bytes": "2gb", "threads": 1 });
  const store = Store.create({ ...settings, singleLock: true });
  const shared = shareState(settings, store, null, 1, COMMAND_NAMES);
  const context = openServingContext(structuredClone(settings), structuredClone(shared), 0);
  const resources = createResources(context, PROTOCOLS, shared.clients);
  resources.runner.log = attachLog(shared.log, context.store, context.logger);
  new Connection(resources, socket, LISTENERS[0]).serve();
}

/** Enough turns' worth of pipelines to touch most of the keys. */
function turnsOf(name: string, keys: number): Uint8Array[][] {
  let drawn = 0;
  const random = (): string => (drawn++, `${Math.floor(Math.random() * keys)}`.padStart(12, "0"));
  const request = (): string => encodeResp([name, ...REQUESTS[name](random)]);
  const pipeline = () => new TextEncoder().encode(Array.from({ length: DEPTH }, request).join(""));
  const turns = [];
  do turns.push(Array.from({ length: PIPELINES_PER_TURN }, pipeline)); while (
    drawn > 0 && drawn < keys
  );
  return turns;
}

const [tree, keys, turnCount, ...names] = Deno.args;
const socket = new StandInSocket();
await serve(tree, socket);
const loads = names.map((name) => ({ turns: turnsOf(name, Number(keys)), costs: [] as number[] }));
for (let turn = 0; turn < Number(turnCount); turn++) {
  for (const { turns, costs } of loads) {
    const pipelines = [...turns[turn % turns.length]];
    const startedAt = performance.now();
    await socket.feed(pipelines);
    costs.push(1e6 * (performance.now() - startedAt) / (PIPELINES_PER_TURN * DEPTH));
  }
}
console.log(JSON.stringify(
  loads.map(({ costs }) => percentile(costs.sort((a, b) => a - b), QUICK_PERCENT)),
));
Deno.exit(0);
