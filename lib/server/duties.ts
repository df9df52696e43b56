/** What redis-server and memcached do for a service manager, and MiniKV does in their place. */

import process from "node:process";
import { cacheAddresses, type Settings } from "../config/mod.ts";
import { messageOf, StartError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";

/**
 * Follows memcached's `-u`. Call it once the threads have loaded their code and bound their ports,
 * which the user may not be able to do, and before the log is opened or any client is served.
 */
export async function dropPrivileges(settings: Settings): Promise<void> {
  const { user } = settings.duties;
  if (user === undefined || Deno.uid() !== 0) return;
  const { uid, gid } = findAccount(user);
  if (uid === 0) return;
  // Deno has no setgroups, so the process would keep whatever these groups may do.
  const keptGroups = process.getgroups!().filter((group) => group !== gid);
  if (keptGroups.length > 0) {
    throw new StartError(
      `Cannot run as "${user}": root's supplementary groups (${keptGroups.join(", ")}) cannot be` +
        ` dropped; start the server as that user, with User= in its unit or under` +
        ` setpriv --reuid=${uid} --regid=${gid} --clear-groups`,
    );
  }
  // Left to its first request, the status page would be loaded by the new user.
  if (settings.opsAddr) await import("../ops/page/mod.ts");
  for (const { path } of cacheAddresses(settings)) {
    if (path !== undefined) Deno.chownSync(path, uid, gid);
  }
  process.setgid!(gid);
  process.setuid!(uid);
}

function findAccount(user: string): { uid: number; gid: number } {
  const entries = Deno.readTextFileSync("/etc/passwd").split("\n").map((line) => line.split(":"));
  const [, , uid, gid] = entries.find(([name]) => name && name === user) ?? [];
  if (gid === undefined) {
    throw new StartError(`Cannot run as "${user}": /etc/passwd has no such user`);
  }
  return { uid: Number(uid), gid: Number(gid) };
}

/** Follows Redis's `supervised`, by sending systemd one datagram. A failure is only logged. */
export async function notifyReady({ duties }: Settings, logger: Logger): Promise<void> {
  const address = duties.notifiesSupervisor && Deno.env.get("NOTIFY_SOCKET");
  if (!address) return;
  const transport = "unixpacket";
  try {
    // Deno sends only from a socket with a name. One that starts with a zero byte needs no file.
    const socket = Deno.listenDatagram({ transport, path: `\0minikv-${crypto.randomUUID()}` });
    try {
      const message = new TextEncoder().encode("READY=1\n");
      await socket.send(message, { transport, path: address.replace(/^@/, "\0") });
    } finally {
      socket.close();
    }
  } catch (error) {
    logger.warn("cannot tell systemd that the server is ready", { cause: messageOf(error) });
  }
}
