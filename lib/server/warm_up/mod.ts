/**
 * Has V8 compile the path of a request before the first clients need it. The thread serves itself
 * over loopback, with a store, counters and connections that are made for this and then dropped, so
 * nothing of it reaches the data, the statistics or the log.
 */

import { writeAll } from "../../base/write_all.ts";
import { mapOfOne } from "../../commands/cluster/slot_map.ts";
import { MapView } from "../../commands/cluster/topology.ts";
import type { Settings } from "../../config/mod.ts";
import { Store } from "../../store/mod.ts";
import { attachLog } from "../../wal/mod.ts";
import { Connection } from "../connection/connection.ts";
import { createResources, type ThreadResources } from "../connection/resources.ts";
import { closeSocket } from "../connection/io/socket.ts";
import { openTransport } from "../connection/io/transport.ts";
import { COMMAND_NAMES, LISTENERS, PROTOCOLS } from "../listeners/protocols.ts";
import { openServingContext } from "../serving_context.ts";
import { shareState } from "../shared_state.ts";
import { pipeline, PIPELINE_COUNT } from "./traffic.ts";

const LOOPBACK = "127.0.0.1";
const CLIENT_COUNT = 4;
/** Pipelines in each round of connections. V8 must see one close before it compiles, so two are short. */
const ROUNDS = [20, 100, 1800];
const BUDGET_BYTES = 16 * 2 ** 20;
/** Holds the replies to any one pipeline. */
const REPLY_BYTES = 16 * 1024;

/** Stops early once `isWanted` says no. Returns how many pipelines were answered. */
export async function warmUp(
  settings: Settings,
  singleLock: boolean,
  isWanted: () => boolean,
): Promise<number> {
  if (Deno.permissions.querySync({ name: "net", host: LOOPBACK }).state !== "granted") return 0;
  const resources = openScratch(settings, singleLock);
  const made: Uint8Array[] = [];
  let count = 0;
  function* traffic(pipelineCount: number): Generator<Uint8Array> {
    for (let number = 0; number < pipelineCount && isWanted(); number++, count++) {
      yield made[number % PIPELINE_COUNT] ??= pipeline(number);
    }
  }
  try {
    for (const pipelineCount of ROUNDS) {
      if (isWanted()) await serveOneself(resources, traffic(pipelineCount));
    }
  } finally {
    resources.writeWatch.close();
  }
  return count;
}

async function serveOneself(
  resources: ThreadResources,
  traffic: Iterable<Uint8Array>,
): Promise<void> {
  const sockets: Deno.TcpConn[] = [];
  try {
    await connectPairs(sockets);
    await Promise.all(
      sockets.map((socket, index) =>
        index % 2 === 0
          ? send(socket, traffic)
          : new Connection(resources, socket, LISTENERS[0]).serve()
      ),
    );
  } finally {
    sockets.forEach(closeSocket);
  }
}

/** As like the real thing as it can be, or the compiled code would not fit that. */
function openScratch(real: Settings, singleLock: boolean): ThreadResources {
  const settings: Settings = {
    ...real,
    maxMemoryBytes: BUDGET_BYTES,
    maxKeys: 0,
    authToken: "",
    aclFile: "",
    accessLines: [],
    replicaOf: null,
    logLevel: "fatal",
  };
  const store = Store.create({ ...settings, singleLock });
  const shared = shareState(settings, store, null, 1, COMMAND_NAMES);
  // A thread gets these two by `postMessage`, which gives their objects other shapes than a literal's.
  const context = openServingContext(structuredClone(settings), structuredClone(shared), 0);
  context.topology?.publish(new MapView(mapOfOne({ id: "", host: "", port: 0 }), ""));
  context.topology?.lease.extend(Infinity);
  const resources = createResources(context, PROTOCOLS, shared.clients);
  resources.runner.log = attachLog(shared.log, context.store, context.logger);
  return resources;
}

/** Adds each client's end and then the served one. The port is closed before any is served. */
async function connectPairs(sockets: Deno.TcpConn[]): Promise<void> {
  using listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
  while (sockets.length < 2 * CLIENT_COUNT) {
    sockets.push(await Deno.connect({ hostname: LOOPBACK, port: listener.addr.port }));
    sockets.push(await listener.accept());
    const [client, served] = sockets.slice(-2);
    if (served.remoteAddr.port !== client.localAddr.port) {
      throw new Error("another program connected to its port");
    }
  }
}

/** Waits for some of each pipeline's replies, and reads none of them. */
async function send(client: Deno.TcpConn, traffic: Iterable<Uint8Array>): Promise<void> {
  const transport = openTransport(client);
  const replies = new Uint8Array(REPLY_BYTES);
  client.setNoDelay(true);
  for (const pipeline of traffic) {
    await writeAll(transport, pipeline);
    await transport.read(replies);
  }
  await client.closeWrite();
}
