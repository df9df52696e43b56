/** Every address on which one serving thread accepts clients. */

import { type Address, hasMark, hasTls, type Settings } from "../../config/mod.ts";
import type { Logger } from "../../base/logger.ts";
import { Acceptor, Binding } from "./acceptor.ts";
import type { ClientSocket } from "../connection/io/socket.ts";
import { type Certificate, needsUpgrade } from "./tls/certificate.ts";
import { addressOf, bindError, canSharePorts, claimAddress, MAX_PICKS } from "./listeners.ts";
import { type ListenerKind, LISTENERS } from "./protocols.ts";
import { upgrade } from "./tls/upgrade.ts";
import { listenOnSocket } from "./unix_socket.ts";

/** Where accepted clients go. */
export interface Reception {
  accept(conn: ClientSocket, kind: ListenerKind, listener: Address): void;
  /** An accept has failed for lack of file descriptors. */
  noteShortage(): void;
  hasRoomForHandshake(): boolean;
}

/** A thread's place among those that listen: a server's only one, one of several, or a standby. */
export type ListeningRole = "only" | "first" | "further" | "standby";

/** One address that is listened on. */
interface Entrance {
  source: Acceptor | Binding;
  kind: ListenerKind;
  address: Address;
  isSecure: boolean;
}

export class ThreadListeners {
  readonly #open: Entrance[] = [];
  #certificate: Certificate | null = null;
  /** Whether TLS is added to plain connections, in place of `Deno.listenTls`. */
  #upgrades = false;

  /**
   * Binds the cache listeners, and returns the settings with the ports that were picked. The first
   * thread makes sure that each address is free. It alone serves Unix sockets, which cannot be shared.
   */
  async bind(
    settings: Settings,
    certificate: Certificate | null,
    role: ListeningRole,
  ): Promise<Settings> {
    const isFirst = role === "only" || role === "first";
    const hasPeers = role === "first" || role === "further";
    this.#certificate = certificate;
    this.#upgrades = needsUpgrade(settings);
    const bound = { ...settings };
    using locks = new DisposableStack();
    for (const kind of LISTENERS) {
      const attempt = async <Result>(address: Address, action: () => Result): Promise<Result> => {
        try {
          return await action();
        } catch (error) {
          throw bindError(kind.name, address, error);
        }
      };
      // All are claimed before any is bound, since a claim on [::] would find 0.0.0.0 taken.
      const addresses: Address[] = bound[kind.setting] = [];
      for (const wanted of settings[kind.setting]) {
        const needsClaim = isFirst && wanted.path === undefined;
        addresses.push(
          needsClaim ? await attempt(wanted, () => claimAddress(wanted, locks)) : wanted,
        );
      }
      for (const [index, address] of addresses.entries()) {
        const { path } = address;
        if (path !== undefined && !isFirst) continue;
        const isSecure = hasTls(settings, address);
        const listensWithTls = isSecure && !this.#upgrades;
        const needsOwnSocket = hasPeers || listensWithTls || overlapsAnother(address, addresses);
        const reusePort = needsOwnSocket && canSharePorts();
        if (!reusePort && isServedByAnother(address, addresses)) continue;
        if (role === "standby" && needsOwnSocket && !reusePort) continue;
        const open = (at: Address): Acceptor =>
          new Acceptor(at, listensWithTls ? certificate : null, reusePort);
        const [source, opened] = await attempt(
          address,
          async () =>
            path === undefined
              ? openClaimed(address, settings[kind.setting][index], locks, open)
              : [
                new Binding(await listenOnSocket(path, settings.unixSocketMode)),
                address,
              ] as const,
        );
        addresses[index] = opened;
        this.#open.push({ source, kind, address: opened, isSecure });
      }
    }
    return bound;
  }

  /** Starts accepting. Until then, clients queue in the kernel. */
  start(reception: Reception, logger: Logger): void {
    for (const { source, kind, address, isSecure } of this.#open) {
      const upgrades = isSecure && this.#upgrades;
      source.start({
        logger,
        accept: (conn) => {
          if (isOfWrongFamily(conn, address)) return conn.close();
          reception.accept(upgrades ? upgrade(conn, this.#certificate!) : conn, kind, address);
        },
        isFull: () => isSecure && !reception.hasRoomForHandshake(),
        noteShortage: () => reception.noteShortage(),
      });
    }
  }

  /** Addresses with no TLS are left as they are. */
  async replaceCertificate(certificate: Certificate): Promise<void> {
    this.#certificate = certificate;
    if (this.#upgrades) return;
    await Promise.all(
      this.#open.map(({ source, isSecure }) =>
        isSecure && source instanceof Acceptor && source.replaceCertificate(certificate)
      ),
    );
  }

  async close(): Promise<void> {
    await Promise.all(this.#open.splice(0).map(({ source }) => source.close()));
  }
}

/** Any socket may take a picked port before it is bound, and then another is picked. */
function openClaimed(
  address: Address,
  wanted: Address,
  locks: DisposableStack,
  open: (address: Address) => Acceptor,
): [Acceptor, Address] {
  for (let picks = 1;; picks++, address = claimAddress(wanted, locks)) {
    try {
      return [open(address), address];
    } catch (error) {
      const isLost = wanted.port === 0 && error instanceof Deno.errors.AddrInUse;
      if (!isLost || picks === MAX_PICKS) throw error;
    }
  }
}

/** `Deno.listen` has no option to keep IPv4 clients out of [::], so they are accepted and closed. */
function isOfWrongFamily(conn: Deno.Conn, listener: Address): boolean {
  return hasMark(listener, "ipv6") && !addressOf(conn, "remoteAddr").hostname.includes(":");
}

/** On Linux, [::] takes IPv4 clients too, and lets 0.0.0.0 have its port only if ports are shared. */
function isServedByAnother({ hostname, port }: Address, addresses: Address[]): boolean {
  return hostname === "0.0.0.0" && Deno.build.os === "linux" &&
    addresses.some((other) => other.hostname === "::" && other.port === port);
}

/** Whether the address's port has a wildcard beside another address that the wildcard cannot stand for. */
function overlapsAnother({ port }: Address, addresses: Address[]): boolean {
  const onPort = addresses.filter((other) => other.port === port);
  const wildcards = onPort.filter(({ hostname }) => /^[0.:]+$/.test(hostname));
  if (wildcards.length === 0 || onPort.length === 1) return false;
  const spellings = new Set(onPort.map(({ marks = [] }) => marks.join()));
  return wildcards.length < onPort.length || spellings.size > 1;
}
