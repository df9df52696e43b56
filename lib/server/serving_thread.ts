/** What runs on one serving thread. The main thread calls these methods through `Thread`. */

import { monotonicMs } from "../base/clock.ts";
import type { Settings } from "../config/mod.ts";
import { messageOf } from "../base/errors.ts";
import { recordProfile } from "../ops/thread.ts";
import { LONE_ID_NOTE, Member } from "../cluster/member.ts";
import type { Move, SlotMap } from "../commands/cluster/slot_map.ts";
import { replicate } from "../replication/upkeep.ts";
import { Counter } from "../stats/counters.ts";
import type { CommandNames } from "../stats/server_stats.ts";
import { Rates } from "../stats/rates.ts";
import { sleep } from "../base/timers.ts";
import { attachLog, type LogMemory, readNote, type StreamPosition } from "../wal/mod.ts";
import type { Certificate } from "./listeners/tls/certificate.ts";
import { Connections } from "./connection/connections.ts";
import { createResources, type ThreadResources } from "./connection/resources.ts";
import { followOtherThreads } from "./context.ts";
import type { ImportSource } from "./import/source.ts";
import { COMMAND_NAMES, PROTOCOLS } from "./listeners/protocols.ts";
import { openServingContext, type ServingContext } from "./serving_context.ts";
import type { SharedState } from "./shared_state.ts";
import { answerWhileOverdue } from "./standby/answer.ts";
import { sweepRegularly } from "./sweeper.ts";
import { type ListeningRole, ThreadListeners } from "./listeners/thread_listeners.ts";
import { warmUp } from "./warm_up/mod.ts";

const HEARTBEAT_MS = 250;
/** Clients that have sent this much are warming the thread up themselves. */
const BUSY_BYTES = 64 * 1024;

export class ServingThread {
  readonly #listeners = new ThreadListeners();
  readonly #stopping = new AbortController();
  #replicating: Promise<void> | null = null;
  #member: Member | null = null;
  #serving:
    | { context: ServingContext; resources: ThreadResources; connections: Connections }
    | null = null;

  /** Binds the cache listeners, and returns the settings with the ports that were picked. */
  listen(
    settings: Settings,
    certificate: Certificate | null,
    role: ListeningRole,
  ): Promise<Settings> {
    return this.#listeners.bind(settings, certificate, role);
  }

  /** The main thread asks, so that it need not load the commands to count them. */
  commandNames(): CommandNames {
    return COMMAND_NAMES;
  }

  /** Starts accepting. A failure of any loop started here is unhandled, which ends the server. */
  accept(settings: Settings, shared: SharedState, number: number): void {
    const context = openServingContext(settings, shared, number);
    const resources = createResources(context, PROTOCOLS, shared.clients);
    const connections = new Connections(resources, shared.connectionCount);
    this.#serving = { context, resources, connections };
    this.#listeners.start(connections, context.logger);
    this.#beat(context, number);
    followOtherThreads(context, this.#stopping.signal);
  }

  /** The code is loaded only here, so that a server that imports nothing does not hold it. */
  async importFiles(source: ImportSource): Promise<void> {
    const { importFiles } = await import("./import/files.ts");
    await importFiles(source, this.#serving!.context, this.#stopping.signal);
  }

  /** Starts what had to wait until the data was loaded: logging writes, replication and sweeping. */
  useStore(logMemory: LogMemory, number: number): void {
    const { context, resources: { runner } } = this.#serving!;
    const { store, logger, replication } = context;
    const log = attachLog(logMemory, store, logger);
    runner.log = log;
    context.log = log.hasFile ? log : null;
    replication.attach(log.stream);
    if (number === 0) {
      this.#replicating = replicate(replication.node, context, this.#stopping.signal);
    }
    if (context.topology !== null) {
      context.cluster = this.#member = new Member(
        context,
        log.stream,
        number,
        this.#stopping.signal,
      );
    }
    sweepRegularly(context, log, number, this.#stopping.signal);
    if (context.settings.warmUp) this.#warmUp(context);
  }

  /** The only call that a standby thread gets. */
  standBy(settings: Settings, shared: SharedState, certificate: Certificate | null): Promise<void> {
    return answerWhileOverdue(settings, shared, certificate);
  }

  /** These three are asked of the first thread alone: see cluster/data_plane.ts. */
  standAlone(logMemory: LogMemory): Promise<void> {
    return this.#member!.standAlone(readNote(logMemory, LONE_ID_NOTE) as string | undefined);
  }

  adoptMap(map: SlotMap, myId: string): Promise<void> {
    return this.#member!.adopt(map, myId);
  }

  sendMove(move: Move): Promise<StreamPosition> {
    return this.#member!.send(move);
  }

  /** As `ControlHost.holdWrites`. The handover never promotes: the next map that is adopted ends it. */
  holdWrites(timeoutMs: number): Promise<number> {
    const { promise, resolve, reject } = Promise.withResolvers<number>();
    this.#serving!.context.replication.handOver({
      to: null,
      timeoutMs,
      force: false,
      promote({ offset }, signal) {
        resolve(offset);
        return new Promise((_, end) => signal.addEventListener("abort", () => end(signal.reason)));
      },
    }).then((cause) => reject(new Error(cause ?? "the handover has ended")));
    return promise;
  }

  replaceCertificate(certificate: Certificate): Promise<void> {
    return this.#listeners.replaceCertificate(certificate);
  }

  profile(durationMs: number): Promise<unknown> {
    return recordProfile(durationMs);
  }

  async stop(timeoutMs: number): Promise<void> {
    await this.#listeners.close();
    await this.#serving?.connections.drain(timeoutMs);
    this.#stopping.abort();
    await this.#replicating;
    this.#serving?.resources.runner.log?.close();
  }

  async #warmUp({ settings, store, counters, logger }: ServingContext): Promise<void> {
    const isWanted = (): boolean =>
      !this.#stopping.signal.aborted && !store.role.isFollower &&
      counters.values[Counter.BytesRead] < BUSY_BYTES;
    const startedAtMs = performance.now();
    try {
      const pipelines = await warmUp(settings, store.memory.singleLock, isWanted);
      logger.debug("warmed up", {
        pipelines,
        durationMs: Math.round(performance.now() - startedAtMs),
      });
    } catch (error) {
      logger.debug("could not warm up", { cause: messageOf(error) });
    }
  }

  async #beat({ counters, serverStats }: ServingContext, number: number): Promise<void> {
    const rates = new Rates(counters);
    do {
      counters.values[Counter.HeartbeatAt] = monotonicMs();
      rates.sample(performance.now());
      if (number === 0) serverStats.samplePeakMemory();
    } while (await sleep(HEARTBEAT_MS, this.#stopping.signal));
  }
}
