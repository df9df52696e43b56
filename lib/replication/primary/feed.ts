/**
 * Feeds one replica, on the thread that accepted its connection.
 *
 *   replica:  PSYNC history offset MINIKV run-id port [host]
 *   primary:  +CONTINUE or +FULLRESYNC, and then the change stream
 *   replica:  a line for each piece that it takes: "ACK offset", or "COPYING"
 *             and when they change, "SYNCED offset" for its log, and "EVENTS classes"
 *
 * A feed queues nothing. It takes the next piece of the stream only when the socket has taken the
 * last, so a slow replica costs the primary nothing until it falls out of the backlog and is dropped.
 */

import { monotonicMs } from "../../base/clock.ts";
import { formatAddress } from "../../config/mod.ts";
import { messageOf } from "../../base/errors.ts";
import type { RawSocket } from "../../commands/context/raw_socket.ts";
import type { Applicant } from "../../commands/context/replication_control.ts";
import { giveWay } from "../../base/timers.ts";
import { StreamError, type StreamSender } from "../../wal/mod.ts";
import type { Node } from "../node.ts";
import { Peer, SILENCE_LIMIT_MS } from "../peer.ts";
import { Figure, Word } from "../state.ts";
import { MAX_REPLICAS, type ReplicaSlot } from "./replica_table.ts";

const READ_BUFFER_BYTES = 4096;
const CHECK_INTERVAL_MS = 100;
const encoder = new TextEncoder();

/** Never rejects. */
export async function feedReplica(
  node: Node,
  socket: RawSocket,
  applicant: Applicant,
): Promise<void> {
  const peer = new Peer(socket, READ_BUFFER_BYTES);
  // This also keeps a server that is told to follow itself from passing for healthy.
  const { link, handover } = node.state;
  const hasNothingToGive = Atomics.load(node.state.words, Word.WithholdsFeed) === 1 ||
    (node.isReplica && (link !== "connected" || handover === "taking-over"));
  const slot = hasNothingToGive ? null : node.replicas.admit(applicant);
  if (slot !== null) return await new Feed(node, peer, slot, applicant).run();
  const refusal = hasNothingToGive
    ? "NOMASTERLINK Can't SYNC while not connected with my master"
    : `ERR a server feeds at most ${MAX_REPLICAS} replicas`;
  await peer.write(encoder.encode(`-${refusal}\r\n`)).catch(() => {});
}

class Feed {
  readonly #ended = new AbortController();
  readonly #name: string;

  constructor(
    private readonly node: Node,
    private readonly peer: Peer,
    private readonly slot: ReplicaSlot,
    private readonly applicant: Applicant,
  ) {
    this.#name = formatAddress(applicant.address);
  }

  async run(): Promise<void> {
    const { node, applicant: { historyId, offset } } = this;
    const { signal } = this.#ended;
    let check: ReturnType<typeof setInterval> | undefined;
    const listening = this.#takeConfirmations().catch((error) => this.#end(error));
    try {
      const sender = node.stream.send({ historyId, offset }, { signal });
      check = setInterval(() => this.#check(sender), CHECK_INTERVAL_MS);
      await this.#accept(sender.resumes);
      for await (const bytes of sender) {
        await this.peer.write(bytes);
        await giveWay();
      }
    } catch (error) {
      this.#end(error);
    }
    clearInterval(check);
    await listening;
    this.slot.free();
    node.reviewQuorum();
  }

  #accept(resumes: boolean): Promise<void> {
    const { state: { words }, logger } = this.node;
    Atomics.add(words, resumes ? Word.Resumes : Word.FullSyncs, 1);
    if (!resumes && this.applicant.offset > 0) Atomics.add(words, Word.RefusedResumes, 1);
    logger.info(resumes ? "a replica resumes" : "sending a replica a copy", {
      replica: this.#name,
    });
    return this.peer.write(encoder.encode(resumes ? "+CONTINUE\r\n" : "+FULLRESYNC\r\n"));
  }

  async #takeConfirmations(): Promise<void> {
    for (;;) {
      const line = await this.peer.readLine();
      const [, word, digits] = /^(ACK|SYNCED|EVENTS) (\d{1,15})$/.exec(line) ?? [];
      if (word === "ACK") this.slot.confirm(Number(digits));
      else if (word === "SYNCED") this.slot.syncedOffset = Number(digits);
      else if (word === "EVENTS") this.slot.eventClasses = Number(digits);
      else if (line === "COPYING") this.slot.confirm(null);
      else throw new Error("it sent something other than a confirmation");
      if (this.node.store.role.lacksReplicas) this.node.reviewQuorum();
    }
  }

  /** A write to a replica that has stopped reading never returns, so the sender cannot notice. */
  #check(sender: StreamSender): void {
    if (!this.slot.isListed) {
      this.#end(new Error("this server closed the connection"));
    } else if (this.slot.silenceMs > SILENCE_LIMIT_MS) {
      this.#end(new Error(`it was silent for ${SILENCE_LIMIT_MS / 1000}s`));
    } else if (sender.offset < this.node.stream.status().firstOffset) {
      this.#dropAsOverrun();
    }
  }

  #dropAsOverrun(): void {
    if (this.#ended.signal.aborted) return;
    const { words, figures } = this.node.state;
    Atomics.add(words, Word.Overruns, 1);
    figures[Figure.LastOverrunAt] = monotonicMs();
    this.#end(new Error("it fell behind by more than replication-backlog-bytes"));
  }

  #end(error: unknown): void {
    if (error instanceof StreamError && error.reason === "fell-behind") {
      return this.#dropAsOverrun();
    }
    if (this.#ended.signal.aborted) return;
    this.#ended.abort();
    this.slot.drop();
    this.peer.close();
    this.node.logger.warn("lost a replica", { replica: this.#name, cause: messageOf(error) });
  }
}
