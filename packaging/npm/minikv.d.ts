/// <reference lib="esnext.disposable" />

/** Settings by their keys in minikv.conf: `{ "max-memory-bytes": "8mb", threads: 2 }`. */
export type Options = Readonly<Record<string, string | number | boolean | undefined>>;

/** Where a listener is bound. */
export interface Address {
  readonly hostname: string;
  readonly port: number;
  /** Set for a Unix socket, whose `hostname` is empty and whose `port` is 0. */
  readonly path?: string;
}

/** A running server. `await using` stops it. */
export interface Server extends AsyncDisposable {
  /** For a Redis client, such as `redis://127.0.0.1:40123`, with the password if there is one. */
  readonly url: string;
  readonly host: string;
  readonly port: number;
  /** Each listener's first address, by its key: `addr`, `memcached-addr` and so on. */
  readonly addresses: Readonly<Record<string, Address>>;
  /** Resolves once the server has stopped; rejects if it crashed. */
  readonly finished: Promise<void>;
  /** Lets requests in flight finish, ends the server, and settles as `finished` does. */
  stop(): Promise<void>;
}

/** The server could not start. The message is its own one-line cause. */
export class StartError extends Error {}

/**
 * Starts a server in a child process, on a free loopback port, and resolves once it is ready. It
 * reads no config file or variable, and ends when this process does. Rejects with a `StartError`.
 */
export function start(options?: Options): Promise<Server>;
