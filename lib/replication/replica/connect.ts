/** Reaches a primary, logs in, and finds out whether it is a MiniKV or a Redis. */

import { type Address, hasTls, type Settings } from "../../config/mod.ts";
import { MINIKV_CAPABILITY } from "../../commands/context/replication_control.ts";
import { Peer } from "../peer.ts";
import { type Link, secure } from "./secure.ts";

const READ_BUFFER_BYTES = 256 * 1024;
/** Valkey sends the snapshot format of the release that a replica names, and fails if it is too old. */
const VALKEY_RELEASE = "9.1.0";

export type PrimaryKind = "minikv" | "redis";

/** The connection is closed when `signal` aborts, at whatever step it is. */
export async function connect(
  { hostname, port }: Address,
  settings: Settings,
  signal: AbortSignal,
): Promise<Peer> {
  const plain = await Deno.connect({ hostname, port, signal });
  let conn: Link = plain;
  const close = (): void => {
    try {
      conn.close();
    } catch {
      // Already closed.
    }
  };
  signal.addEventListener("abort", close);
  try {
    plain.setNoDelay(true);
    if (settings.primaryTls) conn = await secure(plain, hostname, settings);
    signal.throwIfAborted();
  } catch (error) {
    close();
    throw error;
  }
  return new Peer(
    {
      read: async (space) => await conn.read(space) ?? 0,
      write: (bytes) => conn.write(bytes),
      close,
    },
    READ_BUFFER_BYTES,
  );
}

/** Logs in to another MiniKV for one exchange, all of which must end within `limitMs`. */
export async function visit<Result>(
  address: Address,
  settings: Settings,
  limitMs: number,
  signal: AbortSignal | null,
  exchange: (peer: Peer) => Promise<Result>,
): Promise<Result> {
  const over = new AbortController();
  const timer = setTimeout(() => over.abort(new Error(`no answer in ${limitMs} ms`)), limitMs);
  const ended = signal === null ? over.signal : AbortSignal.any([signal, over.signal]);
  try {
    const peer = await connect(address, settings, ended);
    if (await greet(peer, settings) !== "minikv") throw new Error("it is not a MiniKV");
    return await exchange(peer);
  } catch (error) {
    throw ended.aborted ? ended.reason : error;
  } finally {
    clearTimeout(timer);
    over.abort();
  }
}

export async function greet(primary: Peer, settings: Settings): Promise<PrimaryKind> {
  const { replicaAnnounceHost } = settings;
  await logIn(primary, settings);
  // Redis answers OK to a capability that it does not know.
  const reply = await primary.ask("REPLCONF", "capa", MINIKV_CAPABILITY);
  if (reply === `+${MINIKV_CAPABILITY}`) return "minikv";
  requireOk(reply);
  requireOk(await primary.ask("REPLCONF", "listening-port", announcedPort(settings)));
  if (replicaAnnounceHost !== "") {
    requireOk(await primary.ask("REPLCONF", "ip-address", replicaAnnounceHost));
  }
  // Redis refuses this, and sends its newest format in any case.
  await primary.ask("REPLCONF", "version", VALKEY_RELEASE);
  return "redis";
}

/** The reply is not quoted, in case it repeats the token. */
async function logIn(primary: Peer, { primaryUser, primaryToken }: Settings): Promise<void> {
  if (primaryUser === "" && primaryToken === "") return;
  const user = primaryUser === "" ? [] : [primaryUser];
  if (await primary.ask("AUTH", ...user, primaryToken) === "+OK") return;
  const given = primaryUser === "" ? "primary-token" : "primary-user with primary-token";
  throw new Error(`the primary does not accept ${given}`);
}

/** The port at which Sentinel and clients are to reach this server. */
export function announcedPort(settings: Settings): number {
  const { replicaAnnouncePort, respAddr, addr, primaryTls } = settings;
  const addresses = [...respAddr, ...addr].filter(({ path }) => path === undefined);
  // As in Redis, a group that replicates over TLS is reached over TLS.
  const address = addresses.find((one) => hasTls(settings, one) === primaryTls) ?? addresses.at(0);
  return replicaAnnouncePort || (address?.port ?? 0);
}

function requireOk(reply: string): void {
  if (reply === "+OK") return;
  if (reply.startsWith("-NOAUTH")) throw new Error("the primary wants a token: set primary-token");
  if (reply.startsWith("-NOPERM")) {
    throw new Error(
      "the primary's user needs +psync +replconf +info: grant them, or set primary-user",
    );
  }
  throw new Error(`the primary answered "${reply}"`);
}
