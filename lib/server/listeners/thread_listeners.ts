/** Every address on which one serving thread accepts clients. */

import type { Address, Settings } from "../../config/mod.ts";
import type { Logger } from "../../base/logger.ts";
import { Acceptor, Binding } from "./acceptor.ts";
import type { ClientSocket } from "../connection/socket.ts";
import { type Certificate, needsUpgrade } from "./tls/certificate.ts";
import { bindError, canSharePorts, claimAddress } from "./listeners.ts";
import { type ListenerKind, LISTENERS } from "./protocols.ts";
import { upgrade } from "./tls/upgrade.ts";
import { listenOnSocket } from "./unix_socket.ts";

/** Where accepted clients go. */
export interface Reception {
  accept(conn: ClientSocket, kind: ListenerKind): void;
  /** An accept has failed for lack of file descriptors. */
  noteShortage(): void;
  hasRoomForHandshake(): boolean;
}

export class ThreadListeners {
  readonly #open = new Map<Acceptor | Binding, ListenerKind>();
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
    isFirst: boolean,
  ): Promise<Settings> {
    this.#certificate = certificate;
    this.#upgrades = needsUpgrade(settings);
    const bound = { ...settings };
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
        addresses.push(needsClaim ? await attempt(wanted, () => claimAddress(wanted)) : wanted);
      }
      for (const address of addresses) {
        const { path } = address;
        if (path === undefined ? isServedByAnother(address, addresses) : !isFirst) continue;
        const source = await attempt(
          address,
          async () =>
            path === undefined
              ? new Acceptor(address, this.#upgrades ? null : certificate, canSharePorts())
              : new Binding(await listenOnSocket(path, settings.unixSocketMode)),
        );
        this.#open.set(source, kind);
      }
    }
    return bound;
  }

  /** Starts accepting. Until then, clients queue in the kernel. */
  start(reception: Reception, logger: Logger): void {
    for (const [source, kind] of this.#open) {
      const hasTls = this.#certificate !== null && source instanceof Acceptor;
      const upgrades = hasTls && this.#upgrades;
      source.start({
        logger,
        accept: (conn) =>
          reception.accept(upgrades ? upgrade(conn, this.#certificate!) : conn, kind),
        isFull: () => hasTls && !reception.hasRoomForHandshake(),
        noteShortage: () => reception.noteShortage(),
      });
    }
  }

  /** Unix sockets have no TLS, and are left as they are. */
  async replaceCertificate(certificate: Certificate): Promise<void> {
    this.#certificate = certificate;
    if (this.#upgrades) return;
    const acceptors = [...this.#open.keys()].filter((source) => source instanceof Acceptor);
    await Promise.all(acceptors.map((acceptor) => acceptor.replaceCertificate(certificate)));
  }

  async close(): Promise<void> {
    const closing = [...this.#open.keys()].map((source) => source.close());
    this.#open.clear();
    await Promise.all(closing);
  }
}

/** On Linux, [::] takes IPv4 clients too, and lets 0.0.0.0 have its port only if ports are shared. */
function isServedByAnother({ hostname, port }: Address, addresses: Address[]): boolean {
  return hostname === "0.0.0.0" && Deno.build.os === "linux" && !canSharePorts() &&
    addresses.some((other) => other.hostname === "::" && other.port === port);
}
