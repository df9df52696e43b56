/**
 * The Docker image's health check. It reads the same file and variables as the server to find the
 * ops listener and asks /readyz; with that listener off, it connects to a cache listener.
 */
import { cacheAddresses, formatAddress, loadInvocation } from "../lib/config/mod.ts";
import { messageOf } from "../lib/base/errors.ts";
import { reachable } from "../lib/server/endpoint.ts";

const TIMEOUT_MS = 4000;

async function check(): Promise<void> {
  const invocation = loadInvocation(Deno.args, Deno.env.toObject());
  if (invocation.action !== "serve") throw new Error("only settings may be given as flags");
  const { opsAddr } = invocation.settings;
  if (!opsAddr) {
    const [address] = cacheAddresses(invocation.settings);
    const { path } = address;
    (await (path ? Deno.connect({ transport: "unix", path }) : Deno.connect(reachable(address))))
      .close();
    return;
  }
  // Docker passes a host's proxy settings to its containers, and fetch would obey them.
  Deno.env.set("NO_PROXY", "*");
  const url = `http://${formatAddress(reachable(opsAddr))}/readyz`;
  const { ok, status } = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!ok) throw new Error(`${url} answered ${status}`);
}

try {
  await check();
  Deno.exit(0);
} catch (error) {
  console.error("unhealthy: %s", messageOf(error));
  Deno.exit(1);
}
