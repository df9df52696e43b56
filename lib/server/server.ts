/**
 * A server's life, on the main thread: bind, replay the log, serve, drain. This thread serves no cache
 * connection, so the ops plane and the log's upkeep go on whatever the serving threads are doing.
 */

import { type Address, formatAddress, type Settings } from "../config/mod.ts";
import { checkAccess } from "../access/check.ts";
import { exposedAddresses } from "../access/exposure.ts";
import { createLogger, type Logger } from "../base/logger.ts";
import type { ControlPlane } from "../cluster/control/mod.ts";
import { type DataPlane, openDataPlane } from "../cluster/data_plane.ts";
import { type Ops, startOps } from "../ops/mod.ts";
import type { Phase } from "../ops/source.ts";
import { Availability } from "../commands/context/availability.ts";
import { ClientTable } from "../commands/client/client_table.ts";
import { Saver } from "../snapshot/mod.ts";
import { changeCounts, statsOf, Store } from "../store/mod.ts";
import { sleep } from "../base/timers.ts";
import { VERSION } from "../base/version.ts";
import { type Log, NeedsMoreRoom, openLog } from "../wal/mod.ts";
import { CertificateKeeper } from "./listeners/tls/certificate_keeper.ts";
import { followOtherThreads, ThreadContext } from "./context.ts";
import { chooseSource, importData } from "./import/mod.ts";
import { FoundDump, setLogAside } from "./import/restore.ts";
import { activeListeners, bindError } from "./listeners/listeners.ts";
import { checkBudget, checkDatabases, countThreads } from "./preflight.ts";
import { type SharedState, shareState } from "./shared_state.ts";
import { keepStandby } from "./standby/mod.ts";
import { Thread } from "./threads.ts";

/** How long past `shutdown-timeout` a stuck thread is waited for. */
const STOP_GRACE_MS = 2000;
/** How long a shutdown waits for replicas to confirm the last writes. */
const CATCH_UP_MS = 2000;
/** How long it waits for a cluster's primary to hand over. */
const STEP_DOWN_MS = 5000;
const SCRIPT_CHECK_MS = 100;

/** Takes charge of a node of a cluster. */
type Control = (plane: DataPlane) => void;

/** A running server. */
export interface Server {
  /** Each listener's first address, by its key in the configuration: `addr`, `ops-addr` and so on. */
  readonly addresses: Readonly<Record<string, Address>>;
  /** Resolves once the server has stopped; rejects if a thread died, or the last save failed. */
  readonly finished: Promise<void>;
  /** Reads the certificate files again. Rejects, keeping the old ones, if they cannot be used. */
  reloadTls(): Promise<void>;
  /**
   * False if a stop would lose data: there is no log, and the dump that is saved on a schedule failed
   * its last save and now fails another.
   */
  canStopSafely(): Promise<boolean>;
  /** Lets requests in flight finish, for up to `shutdown-timeout`, and closes everything. */
  stop(): Promise<void>;
}

/**
 * Resolves once the server is ready. A start that fails or is aborted leaves nothing running.
 * `onBound` runs when the cache listeners are bound, before the log is opened. `control` takes the place
 * of the control plane that the settings ask for.
 */
export async function startServer(
  settings: Settings,
  options: { signal?: AbortSignal; onBound?: () => Promise<void>; control?: Control } = {},
): Promise<Server> {
  const { signal = new AbortController().signal, onBound, control } = options;
  const server = await startSupervisor(settings, signal, 0, control, onBound);
  return {
    addresses: server.addresses,
    finished: server.outcome.promise,
    reloadTls: () => server.reloadTls(),
    canStopSafely: () => server.canStopSafely(),
    stop: () => server.stop(),
  };
}

/** A store's memory is reserved once, so a log whose history outgrows that takes a second start. */
async function startSupervisor(
  settings: Settings,
  signal: AbortSignal,
  roomForBytes: number,
  control: Control | undefined,
  onBound?: () => Promise<void>,
): Promise<Supervisor> {
  const server = new Supervisor(settings, control);
  try {
    await server.start(signal, roomForBytes, onBound);
    return server;
  } catch (error) {
    await server.stop();
    if (!(error instanceof NeedsMoreRoom)) throw error;
    return await startSupervisor(settings, signal, error.roomForBytes, control);
  }
}

class Supervisor {
  readonly addresses: Record<string, Address> = {};
  readonly outcome = Promise.withResolvers<void>();
  readonly #logger: Logger;
  readonly #stopping = new AbortController();
  readonly #ended = new AbortController();
  readonly #tls: CertificateKeeper;
  readonly #control: Control | undefined;
  #settings: Settings;
  #phase: Phase = "starting";
  #threads: Thread[] = [];
  #log: Log | null = null;
  #context: ThreadContext | null = null;
  #saver: Saver | null = null;
  /** The log that `--restore-dump` has set aside, until the dump has been loaded in its place. */
  #oldLog: { putBack(): void } | null = null;
  #ops: Ops | null = null;
  #cluster: ControlPlane | null = null;
  #stopped: Promise<void> | null = null;

  constructor(settings: Settings, control: Control | undefined) {
    this.#control = control;
    this.#settings = settings;
    this.#logger = createLogger(() => this.#settings.logLevel, settings.logFormat);
    this.#tls = new CertificateKeeper(
      settings,
      this.#logger,
      (certificate) =>
        Promise.all(this.#threads.map((thread) => thread.call("replaceCertificate", certificate))),
    );
  }

  async start(
    signal: AbortSignal,
    roomForBytes: number,
    onBound?: () => Promise<void>,
  ): Promise<void> {
    for (const notice of this.#settings.notices) this.#logger.warn(notice);
    const roster = checkAccess(this.#settings, (message) => this.#logger.warn(message));
    // The lines may hold passwords, which are kept only as hashes from here on.
    const accessLines = this.#settings.accessLines.filter(({ name }) => name !== "user");
    this.#settings = { ...this.#settings, accessLines };
    await this.#tls.load();
    const threadCount = countThreads(this.#settings, this.#logger);
    checkBudget(this.#settings, threadCount, this.#logger);
    await this.#startThreads(threadCount);
    await onBound?.();

    const settings = this.#settings;
    if (settings.restoreDump) this.#oldLog = setLogAside(settings, this.#logger);
    const dump = new FoundDump(settings);
    this.#log = settings.walPath ? await openLog(settings, this.#logger) : null;
    const store = Store.create({
      ...settings,
      secret: this.#log?.secret,
      singleLock: threadCount === 1,
      roomForBytes,
    });
    const commands = await this.#threads[0].call("commandNames");
    const shared = shareState(
      settings,
      store,
      this.#log?.memory ?? null,
      threadCount,
      commands,
      roster,
    );
    const context = this.#context = new ThreadContext(
      settings,
      shared,
      threadCount,
      store,
      this.#logger,
    );
    followOtherThreads(context, this.#ended.signal);
    context.availability.isLoading = true;
    await Promise.all(
      this.#threads.map((thread, number) => thread.call("accept", settings, shared, number)),
    );
    if (settings.opsAddr !== null) this.#startOps(settings.opsAddr, context, shared);
    await this.#loadData(context, dump, signal);
    signal.throwIfAborted();
    this.#ops?.noteLoaded();
    context.replication.assumeRole();

    await Promise.all(
      this.#threads.map((thread, number) => thread.call("useStore", shared.log, number)),
    );
    this.#saver = new Saver(context.snapshots, this.#log, settings, this.#logger);
    if (settings.clusterEnabled) await this.#joinCluster(context, shared);
    context.availability.isLoading = false;
    this.#phase = "serving";
    this.#tls.watch(this.#stopping.signal);
    if (threadCount === 1) {
      keepStandby(context, shared, () => this.#tls.current, this.#stopping.signal);
    }
    this.#announce(threadCount);
    this.#stopOnRequest(context).catch(this.outcome.reject);
  }

  reloadTls(): Promise<void> {
    return this.#tls.reload();
  }

  async canStopSafely(): Promise<boolean> {
    const { settings, snapshots, snapshots: { saves } } = this.#context!;
    const needsDump = settings.walPath === "" && this.#savesAtStop() && snapshots.canBeTaken;
    if (!needsDump || !saves.hasFailed || this.#phase !== "serving") return true;
    const waiting = new AbortController();
    const failure = await Promise.race([
      saves.outcomeOf(saves.request(), waiting.signal),
      this.#scriptOverdue(waiting.signal),
    ]);
    waiting.abort();
    return !failure;
  }

  stop(): Promise<void> {
    return this.#stopped ??= this.#shutDown().then((saveFailure) => {
      if (saveFailure === null) return this.outcome.resolve();
      this.outcome.reject(new Error(`stopped without saving the dump: ${saveFailure}`));
      // A program that only calls `stop` has the failure in the log, and must not crash of it.
      this.outcome.promise.catch(() => {});
    });
  }

  /** The first thread makes sure that the addresses are free; the others then join it on them. */
  async #startThreads(count: number): Promise<void> {
    this.#threads = Array.from(
      { length: count },
      (_, number) => new Thread(number, (error) => this.#fail(error)),
    );
    for (const [number, thread] of this.#threads.entries()) {
      const role = count === 1 ? "only" : number === 0 ? "first" : "further";
      this.#settings = await thread.call("listen", this.#settings, this.#tls.current, role);
    }
    for (const [name, address] of activeListeners(this.#settings)) {
      this.addresses[name] ??= address;
    }
  }

  /** From the log if that has held data, or else from files to import. */
  async #loadData(context: ThreadContext, dump: FoundDump, signal: AbortSignal): Promise<void> {
    const { settings, store, snapshots: { saves } } = context;
    const log = this.#log;
    const fill = async (hasServed: boolean): Promise<boolean> => {
      if (hasServed) dump.refuseIfUnknown(log!);
      const source = chooseSource(settings, dump, hasServed, this.#logger);
      if (source === null) return false;
      await importData(source, this.#threads[0], signal);
      if (source.path === dump.path) saves.noteSavedChanges(changeCounts(store).changes);
      return true;
    };
    await (log?.recover(store, signal, fill) ?? fill(false));
    if (log !== null) dump.noteAsKnown(log);
    this.#oldLog = null;
  }

  async #joinCluster(context: ThreadContext, shared: SharedState): Promise<void> {
    const { settings, store, topology, replication, logger } = context;
    checkDatabases(store);
    const [first] = this.#threads;
    const plane = openDataPlane(settings, topology!, {
      adopt: (map, myId) => first.call("adoptMap", map, myId),
      send: (move) => first.call("sendMove", move),
    });
    if (this.#control !== undefined) return this.#control(plane);
    if (settings.clusterEtcd.length === 0) return await first.call("standAlone", shared.log);
    const { ControlPlane } = await import("../cluster/control/mod.ts");
    this.#cluster = await ControlPlane.start({
      settings,
      logger,
      plane,
      pledge: topology!.pledge,
      replication,
      hasKeys: () => statsOf(store.shards).items > 0,
      holdWrites: (timeoutMs) => first.call("holdWrites", timeoutMs),
    }, (error) => this.#fail(error));
  }

  #startOps(address: Address, context: ThreadContext, shared: SharedState): void {
    const { store, serverStats, replication, users, denials } = context;
    try {
      this.#ops = startOps(address, {
        settings: this.#settings,
        logger: this.#logger,
        store,
        serverStats,
        users,
        denials,
        clients: new ClientTable(shared.clients),
        availability: new Availability(shared.availability),
        insights: shared.insights,
        phase: () => this.#phase,
        certificate: () => this.#tls.current?.cert ?? null,
        certificateFailure: () => this.#tls.failure,
        probeIdentity: () => this.#tls.current?.probe,
        logStatus: () => this.#log?.status() ?? null,
        saveStatus: () => context.snapshots.saves.status(),
        replicationStatus: () => replication.status(),
        clusterStatus: () => this.#cluster?.status() ?? null,
        profile: (durationMs) =>
          Promise.all(this.#threads.map((thread) => thread.call("profile", durationMs))),
      });
    } catch (error) {
      throw bindError("ops-addr", address, error);
    }
    this.addresses["ops-addr"] = this.#ops.address;
  }

  #announce(threads: number): void {
    const bound = activeListeners(this.#settings).map(([name, address]) => ({
      listener: name,
      address,
    }));
    if (this.#ops) bound.push({ listener: "ops-addr", address: this.#ops.address });
    for (const { listener, address } of bound) {
      this.#logger.info("listening", { listener, address: formatAddress(address) });
    }
    for (const address of exposedAddresses(this.#settings, this.#context!.users)) {
      this.#logger.warn("open beyond loopback with no token: set auth-token", { address });
    }
    this.#logger.info("ready", { version: VERSION, threads, tls: this.#tls.current !== null });
  }

  async #stopOnRequest({ shutdown }: ThreadContext): Promise<void> {
    if (await shutdown.made(this.#ended.signal)) await this.stop();
  }

  /** A dead thread may hold locks, so nothing can be drained. A start under way fails by itself. */
  #fail(error: Error): void {
    for (const thread of this.#threads) thread.terminate(error);
    if (this.#phase === "serving") {
      this.#stopped ??= this.#shutDown().then(() => this.outcome.reject(error));
    }
  }

  /** Writes are held back first, so that a failover after a planned stop loses none that was answered. */
  async #letReplicasCatchUp(shutdownTimeoutMs: number): Promise<void> {
    const { availability, replication, shutdown } = this.#context!;
    if (!shutdown.isUrgent) {
      await this.#cluster?.stepDown(Math.min(STEP_DOWN_MS, shutdownTimeoutMs));
    }
    if (shutdown.isUrgent || replication.status().replicas.length === 0) return;
    availability.startPause("write", CATCH_UP_MS + shutdownTimeoutMs + STOP_GRACE_MS);
    await replication.letReplicasCatchUp(Math.min(CATCH_UP_MS, shutdownTimeoutMs));
  }

  /** Such a script holds every shard, so no request can finish. It is given up, and never logged. */
  async #scriptOverdue(signal: AbortSignal): Promise<void> {
    while (await sleep(SCRIPT_CHECK_MS, signal)) {
      if (this.#context?.serverStats.scripts.isOverdue) {
        return this.#logger.warn("stopping in the middle of a script: none of its writes is kept");
      }
    }
  }

  #savesAtStop(): boolean {
    const { liveSettings, settings, shutdown } = this.#context!;
    liveSettings.refresh();
    return shutdown.saves ?? settings.dumpSchedule !== "";
  }

  /** Resolves to why the last save failed, or to null. */
  async #shutDown(): Promise<string | null> {
    const wasServing = this.#phase === "serving";
    this.#phase = "stopping";
    this.#stopping.abort();
    if (wasServing) this.#logger.info("shutting down");
    const { shutdownTimeoutMs } = this.#settings;
    if (wasServing) await this.#letReplicasCatchUp(shutdownTimeoutMs);
    const waiting = new AbortController();
    const stops = this.#threads.map((thread) => thread.call("stop", shutdownTimeoutMs));
    const hasDrained = await Promise.race([
      Promise.allSettled(stops).then((all) => all.every(({ status }) => status === "fulfilled")),
      sleep(shutdownTimeoutMs + STOP_GRACE_MS, waiting.signal).then(() => false),
      this.#scriptOverdue(waiting.signal).then(() => false),
    ]);
    waiting.abort();
    await this.#cluster?.stop();
    await this.#saver?.stop();
    // A thread that is stuck or dead may hold locks, and half a write.
    const saves = wasServing && hasDrained && this.#savesAtStop();
    const saveFailure = saves ? await this.#saver!.saveLast() : null;
    this.#ended.abort();
    for (const thread of this.#threads) thread.terminate();
    try {
      await this.#log?.close();
      this.#oldLog?.putBack();
    } finally {
      await this.#ops?.close();
    }
    if (wasServing) this.#logger.info("stopped");
    return saveFailure;
  }
}
