/** Sends a ping through one of this server's own cache listeners, as a client would. */

import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { nodeNet, nodeTls } from "../../base/builtins.ts";
import { isProtected } from "../../access/exposure.ts";
import { readRenames } from "../../access/renames.ts";
import { type Address, hasTls, isLoopback } from "../../config/mod.ts";
import { messageOf } from "../../base/errors.ts";
import { Slice } from "../../memory/bytes.ts";
import type { OpsSource } from "../source.ts";

export interface ProbeResult {
  /** The listener's key in the configuration. */
  readonly listener: string;
  readonly durationMs: number;
  /** Why no proper answer came, or null. */
  readonly failure: string | null;
}

/** A request and how its answer starts, with one character for each byte. */
type Exchange = readonly [request: string, answer: string];

interface Dialect {
  readonly listener: string;
  readonly setting: "addr" | "respAddr" | "memcachedAddr" | "binaryAddr";
  login(token: string, user: string): Exchange;
  readonly ping: Exchange;
  /** A request that gets some answer whatever the users' rules are, with no login. */
  readonly knock: string;
}

const TIMEOUT_MS = 2000;
const LOOPBACK_OF: Record<string, string> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

/** A request of the binary protocol that has one argument. */
function frame(opcode: number, argument: string): string {
  const header = Buffer.alloc(7);
  header.writeUInt32LE(3 + argument.length);
  header[4] = opcode;
  header.writeUInt16LE(argument.length, 5);
  return header.toString("latin1") + argument;
}

const DIALECTS: readonly Dialect[] = [
  {
    listener: "addr",
    setting: "addr",
    login: (token) => [`auth ${token}\r\n`, "AUTHENTICATED\r\n"],
    ping: ["ping\r\n", "PONG\r\n"],
    knock: "ping\r\n",
  },
  {
    listener: "resp-addr",
    setting: "respAddr",
    login: (token) => [`*2\r\n$4\r\nAUTH\r\n$${token.length}\r\n${token}\r\n`, "+OK\r\n"],
    ping: ["*1\r\n$4\r\nPING\r\n", "+PONG\r\n"],
    knock: "*1\r\n$4\r\nQUIT\r\n",
  },
  {
    listener: "memcached-addr",
    setting: "memcachedAddr",
    login: (
      token,
      user,
    ) => [`set auth 0 0 ${user.length + 1 + token.length}\r\n${user} ${token}\r\n`, "STORED\r\n"],
    ping: ["mn\r\n", "MN\r\n"],
    knock: "mn\r\n",
  },
  {
    listener: "binary-addr",
    setting: "binaryAddr",
    login: (token) => [frame(5, token), "\x01\0\0\0\0"],
    // This protocol has no ping, so it deletes a key that nobody has, which counts as no miss. It
    // does so twice, because a connection that is turned away gets one failure too.
    ping: [frame(3, `doctor:${Math.random()}`).repeat(2), "\x01\0\0\0\x01".repeat(2)],
    knock: frame(0, ""),
  },
];

/** Never rejects. Gives up after two seconds, or as soon as `signal` aborts. */
export async function probe(source: OpsSource, signal: AbortSignal): Promise<ProbeResult> {
  const { settings } = source;
  source.users.refresh();
  const { listener, setting, login, ping, knock } = DIALECTS.find((one) =>
    settings[one.setting].length > 0
  )!;
  const [token, user] = [settings.authToken, settings.memcachedUsers[0] ?? "default"]
    .map((text) => Buffer.from(text).toString("latin1"));
  const [request, answer] = source.users.isOpen ? ["", ""] : login(token, user);
  const exchange: Exchange = mayPing(source) ? [request + ping[0], answer + ping[1]] : [knock, ""];
  let startedAt = performance.now();
  let failure = null;
  try {
    const socket = open(settings[setting][0], source);
    startedAt = performance.now();
    await converse(socket, exchange, signal);
  } catch (error) {
    failure = messageOf(error);
  }
  return { listener, durationMs: performance.now() - startedAt, failure };
}

/** Whether the probe can log in as the default user, and be sure that its ping is allowed. */
function mayPing({ users, settings }: OpsSource): boolean {
  const { defaultUser } = users;
  return defaultUser.isUnrestricted && readRenames(settings).size === 0 &&
    (users.isOpen || defaultUser.acceptsPassword(Slice.of(settings.authToken)));
}

function open(address: Address, source: OpsSource): Socket {
  const { hostname, port, path } = address;
  if (path !== undefined) return nodeNet().connect(path);
  const host = LOOPBACK_OF[hostname] ?? hostname;
  // Protected mode would refuse a ping that came from the host's own network address.
  const isIPv6 = host.includes(":");
  const needsLoopback = isProtected(source.settings, source.users) &&
    !isLoopback({ hostname: host, port });
  const target = {
    host,
    port,
    ...needsLoopback && { localAddress: isIPv6 ? "::1" : "127.0.0.1", family: isIPv6 ? 6 : 4 },
  };
  if (!hasTls(source.settings, address)) return nodeNet().connect(target);
  // The peer is this process, so the names, issuer and dates of its certificate do not matter.
  return nodeTls().connect({
    ...target,
    ...source.probeIdentity?.(),
    rejectUnauthorized: false,
  });
}

async function converse(
  socket: Socket,
  [request, answer]: Exchange,
  signal: AbortSignal,
): Promise<void> {
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const fail = (cause: string): void => reject(new Error(cause));
  const abort = (): void => fail("the server is stopping");
  const timer = setTimeout(() => fail(`no answer in ${TIMEOUT_MS / 1000}s`), TIMEOUT_MS);
  signal.addEventListener("abort", abort);
  let received = "";
  socket.on("error", reject).on("close", () => fail("the connection was closed"));
  socket.on("data", (bytes: Buffer) => {
    received += bytes.toString("latin1");
    // The reply is not quoted, in case it repeats the token.
    if (/max (connections|number)/.test(received)) fail("turned away");
    else if (received.startsWith(answer)) resolve();
    else if (!answer.startsWith(received)) fail("wrong answer");
  });
  socket.write(Buffer.from(request, "latin1"));
  try {
    await promise;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", abort);
    socket.destroy();
  }
}
