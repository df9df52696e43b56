/** What redis-server and memcached do for a service manager, and MiniKV does in their place. */

import process from "node:process";
import { cacheAddresses, type Settings } from "../config/mod.ts";
import { messageOf, StartError } from "../base/errors.ts";

interface Account {
  uid: number;
  gid: number;
}

/**
 * Checks that the duties can be done, and returns what does them. That is for when the server is
 * ready, since another user may not be able to read the code that its threads load.
 */
export function prepareDuties(settings: Settings): () => Promise<void> {
  const { user, notifiesSupervisor } = settings.duties;
  const account = user !== undefined && Deno.uid() === 0 ? findAccount(user) : null;
  const supervisorSocket = notifiesSupervisor && Deno.env.get("NOTIFY_SOCKET");
  return async () => {
    if (account) await become(account, settings);
    if (supervisorSocket) await notifyReady(supervisorSocket);
  };
}

function findAccount(user: string): Account {
  const entries = Deno.readTextFileSync("/etc/passwd").split("\n").map((line) => line.split(":"));
  const [, , uid, gid] = entries.find(([name]) => name && name === user) ?? [];
  if (gid === undefined) {
    throw new StartError(`Cannot run as "${user}": /etc/passwd has no such user`);
  }
  return { uid: Number(uid), gid: Number(gid) };
}

async function become({ uid, gid }: Account, settings: Settings): Promise<void> {
  // Left to its first request, the status page would be loaded by the new user.
  if (settings.opsAddr) await import("../ops/page/mod.ts");
  for (const { path } of cacheAddresses(settings)) {
    if (path !== undefined) Deno.chownSync(path, uid, gid);
  }
  process.setgid!(gid);
  process.setuid!(uid);
}

/** systemd's protocol is one datagram. Deno sends one only from a socket that has a path itself. */
async function notifyReady(supervisorSocket: string): Promise<void> {
  const transport = "unixpacket";
  const directory = await Deno.makeTempDir();
  try {
    const socket = Deno.listenDatagram({ transport, path: `${directory}/notify` });
    const message = new TextEncoder().encode("READY=1\n");
    await socket.send(message, { transport, path: supervisorSocket }).finally(() => socket.close());
  } catch (error) {
    throw new StartError(`Cannot tell systemd that the server is ready: ${messageOf(error)}`);
  } finally {
    await Deno.remove(directory, { recursive: true });
  }
}
