/** The few calls of etcd's v3 API that a cluster needs, through its JSON gateway. */

import { messageOf } from "../../../base/errors.ts";
import type { Settings } from "../../../config/mod.ts";

export type EtcdSettings = Pick<
  Settings,
  | "clusterEtcd"
  | "clusterEtcdUser"
  | "clusterEtcdToken"
  | "clusterEtcdTlsCa"
  | "clusterEtcdTlsCert"
  | "clusterEtcdTlsKey"
>;

export interface Entry {
  readonly key: string;
  /** Null if the key has been deleted. */
  readonly value: Uint8Array | null;
  /** The revision of its last change. */
  readonly revision: number;
  /** The id of the lease that it ends with, if any. */
  readonly lease: string | undefined;
}

/** A key and the revision at which it must last have changed. A missing key's is 0. */
export type Condition = readonly [key: string, revision: number];

export interface Put {
  readonly key: string;
  readonly value: Uint8Array;
  readonly lease?: string;
}

/** No member answered, or one refused. A change may have been made all the same. */
export class EtcdError extends Error {
  constructor(message: string, readonly code?: number) {
    super(message);
  }

  /** Whether the user may not do this, so that trying again is of no use. */
  get isDenial(): boolean {
    return this.code === PERMISSION_DENIED;
  }
}

/** The gateway writes 64-bit numbers as strings and bytes as base64, and leaves out what is zero. */
interface WireEntry {
  key: string;
  value?: string;
  mod_revision: string;
  lease?: string;
}

interface WatchResult {
  canceled?: boolean;
  cancel_reason?: string;
  events?: { type?: "DELETE"; kv: WireEntry }[];
}

const TIMEOUT_MS = 3000;
/** Added to a call that has to log in first, since etcd checks a password slowly on purpose. */
const LOGIN_MS = 7000;
/** The cures for those of etcd's refusals that do not say what to do. */
const ADVICE = [
  [/user name is empty/, "set cluster-etcd-user and cluster-etcd-token"],
  [
    /CommonName of client/,
    "with logins on, etcd needs a cluster-etcd-tls-cert whose subject has no CN, and cluster-etcd-user",
  ],
  [/database space exceeded/, "compact and defragment etcd, and disarm its alarm"],
] as const;
/** Of gRPC's status codes. */
const [NOT_FOUND, PERMISSION_DENIED, RESOURCE_EXHAUSTED, UNAUTHENTICATED] = [5, 7, 8, 16];
/** Every member would give these answers, so there is no reason to try another. */
const VERDICTS: readonly unknown[] = [NOT_FOUND, PERMISSION_DENIED, RESOURCE_EXHAUSTED];

export class Etcd {
  readonly #settings: EtcdSettings;
  #endpoint: number;
  /** Aborts when the endpoint is given up, which ends the watches on it. */
  #left = new AbortController();
  #http: Deno.HttpClient | null = null;
  #token: string | null = null;

  constructor(settings: EtcdSettings) {
    this.#settings = settings;
    this.#endpoint = Math.floor(Math.random() * settings.clusterEtcd.length);
  }

  /** The member that is being asked. */
  get url(): string {
    return this.#settings.clusterEtcd[this.#endpoint];
  }

  /** Every key with this prefix, as a majority of etcd's members has them. */
  async list(prefix: string): Promise<{ revision: number; entries: Entry[] }> {
    const { header, kvs = [] } = await this.#call<
      { header: { revision: string }; kvs?: WireEntry[] }
    >("kv/range", rangeOf(prefix));
    return { revision: Number(header.revision), entries: kvs.map((kv) => entryOf(kv)) };
  }

  /** When a key last changed, or 0 if it is missing. A majority of the members confirms the answer. */
  async revisionOf(key: string, timeoutMs?: number): Promise<number> {
    const request = { key: encode(key), keys_only: true };
    const { kvs } = await this.#call<{ kvs?: WireEntry[] }>("kv/range", request, timeoutMs);
    return Number(kvs?.[0].mod_revision ?? 0);
  }

  /** Gives the revision of the change, or null if a condition did not hold. */
  async put({ key, value, lease }: Put, conditions: readonly Condition[]): Promise<number | null> {
    const reply = await this.#call<{ header: { revision: string }; succeeded?: boolean }>(
      "kv/txn",
      {
        compare: conditions.map(([key, revision]) => ({
          key: encode(key),
          target: "MOD",
          mod_revision: revision,
        })),
        success: [{ request_put: { key: encode(key), value: value.toBase64(), lease } }],
      },
    );
    return reply.succeeded ? Number(reply.header.revision) : null;
  }

  /** Gives the id of a new lease, which lasts at least this long. */
  async grant(durationMs: number): Promise<string> {
    const request = { TTL: Math.ceil(durationMs / 1000) };
    return (await this.#call<{ ID: string }>("lease/grant", request)).ID;
  }

  /** Starts a lease's time afresh. False if it has run out. */
  async renew(lease: string, timeoutMs: number): Promise<boolean> {
    const { result } = await this.#call<{ result: { TTL?: string } }>(
      "lease/keepalive",
      { ID: lease },
      timeoutMs,
    );
    return Number(result.TTL ?? 0) > 0;
  }

  async revoke(lease: string, timeoutMs: number): Promise<void> {
    try {
      await this.#call("lease/revoke", { ID: lease }, timeoutMs);
    } catch (error) {
      if (!(error instanceof EtcdError && error.code === NOT_FOUND)) throw error;
    }
  }

  /** Yields the changes under a prefix from a revision on. It ends only by throwing. */
  async *watch(prefix: string, from: number, signal: AbortSignal): AsyncGenerator<Entry[]> {
    const request = { create_request: { ...rangeOf(prefix), start_revision: from } };
    const { body } = await this.#post(
      "watch",
      request,
      AbortSignal.any([signal, this.#left.signal]),
    );
    let rest = "";
    for await (const text of body!.pipeThrough(new TextDecoderStream())) {
      const lines = text.split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop()!;
      for (const line of lines) {
        const { result } = parseReply<{ result: WatchResult }>(line);
        if (result.canceled) {
          // One cause is a login that has expired.
          this.#token = null;
          throw new EtcdError(`etcd ended a watch: ${result.cancel_reason ?? "it fell behind"}`);
        }
        if (result.events) {
          yield result.events.map(({ type, kv }) => entryOf(kv, type === "DELETE"));
        }
      }
    }
    throw new EtcdError("etcd closed a watch");
  }

  close(): void {
    this.#left.abort();
    this.#http?.close();
    this.#http = null;
  }

  async #call<Reply>(path: string, request: unknown, timeoutMs = TIMEOUT_MS): Promise<Reply> {
    const { url } = this;
    const left = this.#left;
    if (this.#settings.clusterEtcdUser !== "" && this.#token === null) timeoutMs += LOGIN_MS;
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(new Error(`no answer in ${timeoutMs}ms`)), timeoutMs);
    const send = async (): Promise<Reply> =>
      parseReply(await (await this.#post(path, request, late.signal)).text());
    try {
      return await send().catch((error) => {
        if (this.#token === null || !isStaleLogin(error)) throw error;
        this.#token = null;
        return send();
      });
    } catch (error) {
      const code = error instanceof EtcdError ? error.code : undefined;
      if (!VERDICTS.includes(code) && !left.signal.aborted) this.#tryNextEndpoint();
      const cause = rootCauseOf(error);
      const advice = ADVICE.find(([pattern]) => pattern.test(cause))?.[1];
      throw new EtcdError(`etcd at ${url}: ${cause}${advice ? `; ${advice}` : ""}`, code);
    } finally {
      clearTimeout(timer);
    }
  }

  /** The connections go too: after a partition they are slow to recover, and files may be renewed. */
  #tryNextEndpoint(): void {
    this.close();
    this.#left = new AbortController();
    this.#endpoint = (this.#endpoint + 1) % this.#settings.clusterEtcd.length;
  }

  async #post(path: string, request: unknown, signal: AbortSignal): Promise<Response> {
    const { clusterEtcdUser: name, clusterEtcdToken: password } = this.#settings;
    // With this header, a member that is cut off from the others refuses, and ends its watches.
    const headers: Record<string, string> = { "grpc-metadata-hasleader": "true" };
    const send = (path: string, request: unknown): Promise<Response> =>
      fetch(`${this.url}/v3/${path}`, {
        method: "POST",
        body: JSON.stringify(request),
        headers,
        signal,
        redirect: "error",
        client: this.#http ??= createHttpClient(this.#settings),
      });
    if (name !== "") {
      headers.authorization = this.#token ??= parseReply<{ token: string }>(
        await (await send("auth/authenticate", { name, password })).text(),
      ).token;
    }
    return await send(path, request);
  }
}

function createHttpClient(settings: EtcdSettings): Deno.HttpClient {
  const read = (name: string, path: string): string | undefined => {
    try {
      return path === "" ? undefined : Deno.readTextFileSync(path);
    } catch (error) {
      throw new Error(`cannot read cluster-etcd-tls-${name}: ${messageOf(error)}`);
    }
  };
  const ca = read("ca", settings.clusterEtcdTlsCa);
  const cert = read("cert", settings.clusterEtcdTlsCert);
  const key = read("key", settings.clusterEtcdTlsKey);
  // On etcd's port, HTTP/2 can be taken for gRPC.
  const options = { caCerts: ca ? [ca] : [], http2: false };
  return Deno.createHttpClient(cert && key ? { ...options, cert, key } : options);
}

/** Throws the error that the text holds, if it does. Its shape differs between versions and calls. */
function parseReply<Reply>(text: string): Reply {
  if (!text.startsWith("{")) {
    throw new EtcdError(`it answered ${JSON.stringify(text.trim().slice(0, 200))}`);
  }
  const reply = JSON.parse(text);
  const { message, code, grpc_code } = typeof reply.error === "object" ? reply.error : reply;
  if (message === undefined) return reply;
  throw new EtcdError(message, code ?? grpc_code);
}

function isStaleLogin(error: unknown): boolean {
  return error instanceof EtcdError &&
    (error.code === UNAUTHENTICATED || /revision of auth store is old/.test(error.message));
}

/** `fetch` wraps the failure of a connection in an error that says only that it failed. */
function rootCauseOf(error: unknown): string {
  const cause = error instanceof Error && error.cause !== undefined ? error.cause : error;
  return messageOf(cause).replace(/^error sending request.*?\): /, "");
}

function encode(key: string): string {
  return new TextEncoder().encode(key).toBase64();
}

/** A prefix ends with a slash, and "0" is the character after that. */
function rangeOf(prefix: string): { key: string; range_end: string } {
  return { key: encode(prefix), range_end: encode(`${prefix.slice(0, -1)}0`) };
}

function entryOf({ key, value = "", mod_revision, lease }: WireEntry, isDeleted = false): Entry {
  return {
    key: new TextDecoder().decode(Uint8Array.fromBase64(key)),
    value: isDeleted ? null : Uint8Array.fromBase64(value),
    revision: Number(mod_revision),
    lease,
  };
}
