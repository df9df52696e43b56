/** The contract between the connection loop, which does all the I/O, and a wire protocol. */

import type { Address, LiveSettings, Settings } from "../config/mod.ts";
import type { Logger } from "../log.ts";
import type { Messaging } from "../messaging/mod.ts";
import type { Scripts } from "../scripting/mod.ts";
import type { CommandTimer } from "../stats/commands/command_timer.ts";
import type { Counters, ProtocolName } from "../stats/counters.ts";
import type { LogStatus } from "../stats/log_status.ts";
import type { Monitor } from "../stats/monitor.ts";
import type { Store } from "../store/mod.ts";
import type { Availability } from "./availability.ts";
import type { BufferAccount, BufferLimits, BufferPool } from "./buffers.ts";
import type { Input } from "./input.ts";
import type { Output } from "./output.ts";
import type { ReplicationControl } from "./replication_control.ts";
import type { ShutdownRequest } from "./shutdown_request.ts";
import type { Token } from "./token.ts";

/** What commands may ask of the write-ahead log. */
export interface LogControl {
  status(): LogStatus;
  /** Starts a compaction. Returns false when one is already under way. */
  compact(): boolean;
  /** Changes how often the log is synced, for every thread. */
  setSync(policy: Settings["walSyncMs"]): void;
  /** Syncs every write so far to the disk. Resolves to the reason why it could not, or to null. */
  save(): Promise<string | null>;
}

/** What every connection of one serving thread shares. */
export interface Context {
  /** With the addresses as they were bound. `liveSettings` updates it in place. */
  readonly settings: Settings;
  readonly liveSettings: LiveSettings;
  readonly limits: BufferLimits;
  readonly pool: BufferPool;
  readonly store: Store;
  readonly messaging: Messaging;
  readonly scripts: Scripts;
  readonly availability: Availability;
  readonly shutdown: ShutdownRequest;
  readonly replication: ReplicationControl;
  readonly counters: Counters;
  readonly monitor: Monitor;
  readonly timer: CommandTimer;
  readonly logger: Logger;
  readonly token: Token | null;
  /** Null while the log is being replayed, too. */
  log: LogControl | null;
}

/** One connection, as its protocol sees it. */
export interface ClientConnection {
  readonly input: Input;
  readonly output: Output;
  /** Anything else that a session keeps on a client's behalf takes its buffers from here. */
  readonly buffers: BufferAccount;
  readonly remote: Address;
  readonly local: Address;
  /** Has the session resumed soon, whether or not the client sends anything. It may be called at any time. */
  wake(): void;
  /** Closes at once, dropping any replies that have not been sent. */
  abort(): void;
  /** When a step next returns `Close`, sends the replies so far and gives the socket to `takeOver`. */
  detach(takeOver: (socket: RawSocket) => Promise<void>): void;
}

/** A socket that no longer carries requests and replies. It is closed when its taker is done. */
export interface RawSocket {
  /** Resolves to 0 at the end. One read at a time. */
  read(space: Uint8Array): Promise<number>;
  /** May take only a prefix. One write at a time. */
  write(bytes: Uint8Array): Promise<number>;
  /** Fails any pending read or write. Closing twice is harmless. */
  close(): void;
}

export const Step = {
  /** Did some work; call again. */
  Continue: 0,
  /** Can do nothing until more bytes arrive. */
  NeedInput: 1,
  /** Send what is in the output, then close. */
  Close: 2,
  /** As `Continue`, after work that may have taken long: others may be due their turn. */
  Slow: 3,
  /** Can do nothing until the connection is woken. */
  Wait: 4,
} as const;
export type Step = (typeof Step)[keyof typeof Step];

export const NO_GUESS = -1;

export interface Session {
  /**
   * Handles one request, a run of short ones, or one piece of a long one. Between steps the loop may
   * send the output and wait for the client, so a step leaves nothing locked, and a reply that comes
   * in pieces takes bounded memory. A step that throws has its output dropped, and its connection
   * gets an error and is closed.
   */
  step(): Step;
  /**
   * The hash of the key that the next request seems to name, or `NO_GUESS`, for the store to fetch
   * beside other connections' keys. It changes nothing and never throws; a wrong guess does no harm.
   */
  guessKeyHash?(): number;
  /** How many requests have shared a step with an earlier one since the last call. */
  takeExtraRequests?(): number;
  /** True from the start when no token is set. */
  readonly authenticated: boolean;
  /** Whether work is under way that has no bytes left in the input; a shutdown waits for it. */
  readonly busy?: boolean;
  /** Whether it decides for each request what `Availability` holds back. Otherwise all of them wait. */
  readonly hasOwnGates?: boolean;
  /** Whether it reports its slow commands to the `CommandTimer`. Otherwise its batches are timed. */
  readonly timesItself?: boolean;
  /** Whether it is blocked or subscribed: silent on purpose, and of no use once its client has left. */
  readonly awaitsEvents?: boolean;
  /** Whether `wake` may be called before its client sends anything more. */
  readonly mayBeWoken?: boolean;
  /** After `wake`, and between whole replies: writes what it was woken for. May return `Close`. */
  resume?(): Step;
  /** Its replies have gone, or are waiting for the client: a time to publish what its buffers hold. */
  showBuffers?(): void;
  /** For a shutdown: gives up any wait that has not already been answered. */
  stopWaiting?(): void;
  close?(): void;
}

export interface Protocol {
  readonly name: ProtocolName;
  /** Lower-case command names, in the order of their counters. */
  readonly commands: readonly string[];
  /** Prepares one thread, and returns what opens a session on it. Only RESP lists its clients. */
  start(context: Context, clientTable: SharedArrayBuffer): (client: ClientConnection) => Session;
  /** The error reply sent before the server closes a connection; `cause` is one line of ours. */
  farewell(cause: string): Uint8Array;
}

/** The `cause` of a farewell at `max-connections`. */
export const MAX_CONNECTIONS_REACHED = "max connections reached";
