/**
 * Carries one thread's published messages to every other node, over a connection to each that is opened
 * when there is something to send. Publishers wait for a node that is slow. One that is down, or has
 * stopped reading, misses messages.
 */

import { Buffer } from "node:buffer";
import { messageOf } from "../base/errors.ts";
import { sleep } from "../base/timers.ts";
import type { Context } from "../commands/context/context.ts";
import { type Address, formatAddress } from "../config/mod.ts";
import type { Slice } from "../memory/bytes.ts";
import { Counter } from "../stats/counters.ts";
import { addressOf, openLink } from "./link.ts";

/** Publishers wait while a link has more unsent. The links' queues share their messages' bytes. */
const BACKLOG_BYTES = 32 * 2 ** 20;
/** A link is closed if it sends nothing in this time while they wait. */
const STALL_MS = 2000;
/** So is one that gets this far behind, as it can with a script or with many publishers at once. */
const MAX_QUEUED_BYTES = 8 * BACKLOG_BYTES;
/** What a queued message costs beyond its bytes. */
const MESSAGE_OVERHEAD_BYTES = 128;
const MAX_WRITE_BYTES = 256 * 1024;
const CONNECT_TIMEOUT_MS = 5000;
const IDLE_MS = 60_000;
const RETRY_MS = 250;
const CRLF = Buffer.from("\r\n");

export class Bus {
  /** By address. */
  readonly #links = new Map<string, RelayLink>();
  #backlogs: Set<Promise<void>> | null = null;

  constructor(private readonly context: Context, signal: AbortSignal) {
    signal.addEventListener("abort", () => this.#links.forEach((link) => link.close()));
  }

  relay(channel: Slice, message: Slice): void {
    const { map: { clusterId, nodes }, myId } = this.context.topology!.view;
    let request: Uint8Array | undefined;
    for (const node of nodes) {
      if (node.id === myId) continue;
      const link = this.#linkTo(addressOf(node, this.context.settings));
      link.send(request ??= encodeRelay(clusterId, channel, message));
      if (link.backlog !== null) (this.#backlogs ??= new Set()).add(link.backlog.promise);
    }
  }

  /** As `ClusterControl.backlogGone`. */
  backlogGone(): Promise<unknown> | undefined {
    if (this.#backlogs === null) return undefined;
    const gone = Promise.all(this.#backlogs);
    this.#backlogs = null;
    return gone;
  }

  #linkTo(address: Address): RelayLink {
    const name = formatAddress(address);
    let link = this.#links.get(name);
    if (link === undefined) {
      this.#links.set(name, link = new RelayLink(this.context, address));
      link.run().then(() => this.#links.delete(name));
    }
    return link;
  }
}

class RelayLink {
  /** Set while publishers have to wait. */
  backlog: PromiseWithResolvers<void> | null = null;
  #stallTimer: ReturnType<typeof setTimeout> | undefined;
  readonly #closed = new AbortController();
  #queue: Uint8Array[] = [];
  #queuedBytes = 0;
  #wake = (): void => {};

  constructor(private readonly context: Context, private readonly address: Address) {}

  send(request: Uint8Array): void {
    if (this.#closed.signal.aborted) return;
    if (this.#queuedBytes > MAX_QUEUED_BYTES) {
      return this.#drop(`over ${MAX_QUEUED_BYTES} bytes of them were waiting`);
    }
    this.#queue.push(request);
    this.#queuedBytes += request.length + MESSAGE_OVERHEAD_BYTES;
    if (this.backlog === null) this.#reviewBacklog();
    this.#wake();
  }

  close(): void {
    this.#closed.abort();
    this.#discard();
    this.#wake();
  }

  /** Connects again for as long as messages keep coming. Never rejects. */
  async run(): Promise<void> {
    const { signal } = this.#closed;
    let hasWarned = false;
    do {
      const attempt = new AbortController();
      const end = (): void => attempt.abort();
      signal.addEventListener("abort", end);
      try {
        await this.#carry(attempt);
      } catch (error) {
        this.#noteLoss(messageOf(error), hasWarned);
        hasWarned = true;
        this.#discard();
        await sleep(RETRY_MS, signal);
      }
      signal.removeEventListener("abort", end);
      end();
    } while (this.#queue.length > 0 && !signal.aborted);
  }

  /** Returns once the link is idle, or the other end has closed it between messages. */
  async #carry(attempt: AbortController): Promise<void> {
    const { signal } = attempt;
    const timer = setTimeout(() => attempt.abort(), CONNECT_TIMEOUT_MS);
    const peer = await openLink(this.address, this.context.settings, signal)
      .finally(() => clearTimeout(timer));
    let refusal: string | null = null;
    (async () => {
      do refusal = await peer.readLine(); while (refusal === "+OK");
    })().catch(() => refusal = null).finally(() => {
      attempt.abort();
      this.#wake();
    });
    while (!signal.aborted && (this.#queue.length > 0 || await this.#awaitMessage(signal))) {
      for (const requests = this.#queue.splice(0); requests.length > 0;) {
        const run = takeRun(requests);
        const bytes = Buffer.concat(run);
        this.#queuedBytes -= run.length * MESSAGE_OVERHEAD_BYTES;
        for (let at = 0; at < bytes.length; at += MAX_WRITE_BYTES) {
          const piece = bytes.subarray(at, at + MAX_WRITE_BYTES);
          await peer.write(piece);
          this.#queuedBytes -= piece.length;
          this.#reviewBacklog();
        }
      }
    }
    if (refusal !== null && refusal !== "+OK") throw new Error(`it answered "${refusal}"`);
  }

  async #awaitMessage(signal: AbortSignal): Promise<boolean> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(this.#wake = resolve, IDLE_MS);
    await promise;
    clearTimeout(timer);
    return this.#queue.length > 0 && !signal.aborted;
  }

  /** Makes publishers wait for another `STALL_MS`, or lets them go on. */
  #reviewBacklog(): void {
    clearTimeout(this.#stallTimer);
    if (this.#queuedBytes > BACKLOG_BYTES) {
      this.backlog ??= Promise.withResolvers();
      this.#stallTimer = setTimeout(() => this.#drop("it has stopped reading them"), STALL_MS);
    } else {
      this.backlog?.resolve();
      this.backlog = null;
    }
  }

  #discard(): void {
    this.#queue = [];
    this.#queuedBytes = 0;
    this.#reviewBacklog();
  }

  #drop(cause: string): void {
    this.#noteLoss(cause, false);
    this.close();
  }

  #noteLoss(cause: string, hasWarned: boolean): void {
    if (this.#closed.signal.aborted) return;
    this.context.counters.add(Counter.RelayFailures);
    if (hasWarned) return;
    const node = formatAddress(this.address);
    this.context.logger.warn("a node is missing published messages", { node, cause });
  }
}

/** Removes and returns the first requests, up to about the size of one write. */
function takeRun(requests: Uint8Array[]): Uint8Array[] {
  let count = 0;
  for (let bytes = 0; count < requests.length && bytes < MAX_WRITE_BYTES; count++) {
    bytes += requests[count].length;
  }
  return requests.splice(0, count);
}

function encodeRelay(clusterId: string, channel: Slice, message: Slice): Uint8Array {
  const head = `*5\r\n$7\r\nCLUSTER\r\n$5\r\nRELAY\r\n$${clusterId.length}\r\n${clusterId}\r\n`;
  const bulks = [channel, message].flatMap((
    { region, start, length },
  ) => [Buffer.from(`$${length}\r\n`), region.bytes.subarray(start, start + length), CRLF]);
  return Buffer.concat([Buffer.from(head), ...bulks]);
}
