/** The certificate in use, on the main thread. It is replaced on request, or when its files change. */

import type { Settings } from "../../../config/mod.ts";
import { messageOf } from "../../../base/errors.ts";
import type { Logger } from "../../../base/logger.ts";
import { sleep } from "../../../base/timers.ts";
import { type Certificate, loadCertificate } from "./certificate.ts";

const POLL_MS = 1000;

export class CertificateKeeper {
  /** Null when TLS is off. */
  current: Certificate | null = null;
  /** Why the files as they are now cannot be used, or null. */
  failure: string | null = null;
  /** What the files held when they were last tried. */
  #tried = "";
  /** The last reload; the next waits for it. */
  #reloading: Promise<void> = Promise.resolve();

  /** `install` gives a new certificate to the listeners. */
  constructor(
    private readonly settings: Settings,
    private readonly logger: Logger,
    private readonly install: (certificate: Certificate) => Promise<unknown>,
  ) {}

  async load(): Promise<void> {
    this.#tried = await this.#readFiles();
    this.current = await loadCertificate(this.settings);
  }

  /** Rejects, keeping the old certificate, if the files cannot be used. */
  reload(): Promise<void> {
    const replace = (): Promise<void> => this.#replace();
    return this.#reloading = this.#reloading.then(replace, replace);
  }

  /**
   * Reloads once the files have changed and then stayed the same for a poll, since they are seldom
   * written at one stroke. `Deno.watchFs` would miss a link that is turned to other files, which is
   * how certbot and Kubernetes renew them.
   */
  async watch(signal: AbortSignal, pollMs = POLL_MS): Promise<void> {
    for (let before = this.#tried; this.current !== null && await sleep(pollMs, signal);) {
      const now = await this.#readFiles();
      // A failure has been logged, and /doctor reports it.
      if (now === before && now !== this.#tried && !signal.aborted) {
        await this.reload().catch(() => {});
      }
      before = now;
    }
  }

  async #replace(): Promise<void> {
    try {
      this.#tried = await this.#readFiles();
      const certificate = await loadCertificate(this.settings, this.current?.probe);
      if (certificate === null) return this.logger.info("nothing to reload: TLS is off");
      await this.install(certificate);
      this.current = certificate;
      this.failure = null;
      this.logger.info("reloaded the TLS certificate");
    } catch (error) {
      this.failure = messageOf(error);
      this.logger.error("kept the old TLS certificate", { cause: this.failure });
      throw error;
    }
  }

  /** Anything but a regular file is left alone: a pipe could be read only once. */
  async #readFiles(): Promise<string> {
    const { tlsCert, tlsKey, tlsClientCa } = this.settings;
    const read = async (path: string): Promise<string> =>
      (await Deno.stat(path)).isFile ? await Deno.readTextFile(path) : "";
    const paths = [tlsCert, tlsKey, tlsClientCa].filter(Boolean);
    return (await Promise.all(paths.map((path) => read(path).catch(() => "")))).join("\0");
  }
}
