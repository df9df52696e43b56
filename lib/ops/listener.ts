/** The HTTP server, behind one file so that swapping it is a local change. */

import { type Address, fromSocketAddress } from "../config/mod.ts";
import { messageOf } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { sleep } from "../base/timers.ts";

export interface HttpListener {
  readonly address: Address;
  /** Resolves once the port has been given up for good. */
  readonly closed: Promise<void>;
}

const RETRY_MS = 100;
const WARNING_INTERVAL_MS = 10_000;

/** Serves until `signal` aborts, which drops open connections. Throws if it cannot bind. */
export function listenHttp(
  wanted: Address,
  handle: (request: Request, client: Address) => Promise<Response>,
  logger: Logger,
  signal: AbortSignal,
): HttpListener {
  let current = new AbortController();
  signal.addEventListener("abort", () => current.abort());
  const serve = (address: Address): Deno.HttpServer<Deno.NetAddr> => {
    current = new AbortController();
    return withoutAddressOverride(() =>
      Deno.serve(
        { ...address, signal: current.signal, onListen: () => {} },
        (request, { remoteAddr }) => handle(request, fromSocketAddress(remoteAddr)),
      )
    );
  };
  const first = serve(wanted);
  const address = { ...wanted, port: first.addr.port };

  /** One failed accept ends `Deno.serve`, as when no file descriptor is left. */
  const keepServing = async (): Promise<void> => {
    let warnedAt = -Infinity;
    for (let server: typeof first | null = first; !signal.aborted; server = null) {
      try {
        return await (server ?? serve(address)).finished;
      } catch (error) {
        if (performance.now() - warnedAt > WARNING_INTERVAL_MS) {
          warnedAt = performance.now();
          logger.warn("cannot accept ops requests", { cause: messageOf(error) });
        }
        current.abort();
        await sleep(RETRY_MS, signal);
      }
    }
  };
  return { address, closed: keepServing() };
}

/** `Deno.serve` binds to this variable's address, if it is set, instead of the one that it is given. */
function withoutAddressOverride<Result>(bind: () => Result): Result {
  const variable = "DENO_SERVE_ADDRESS";
  const mayRead = Deno.permissions.querySync({ name: "env", variable }).state === "granted";
  const override = mayRead ? Deno.env.get(variable) : undefined;
  if (override === undefined) return bind();
  Deno.env.delete(variable);
  try {
    return bind();
  } finally {
    Deno.env.set(variable, override);
  }
}
