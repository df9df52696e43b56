/** A link from one rig to another, with no socket: the test passes the bytes along. */

export class Link {
  /** What the replica has been told was published, as [kind, channel, message]. */
  messages = [];
  passedBytes = 0;
  largestPieceBytes = 0;
  #stop = new AbortController();
  #pieces;

  /** `cut` gives the length of each part in which a piece arrives. */
  constructor(primary, replica, { cut = () => Infinity, isWanted, heartbeatMs } = {}) {
    Object.assign(this, { primary, replica, cut });
    replica.store.role.isFollower = true;
    this.sender = primary.stream.send(replica.stream.position(), {
      signal: this.#stop.signal,
      heartbeatMs,
    });
    this.receiver = replica.stream.receive({
      onMessage: (kind, channel, message) =>
        this.messages.push([kind, channel.toLatin1(), message.toLatin1()]),
      isWanted,
    });
    this.#pieces = this.sender[Symbol.asyncIterator]();
  }

  /** The sender's next piece, or undefined at its end. */
  async pull() {
    return (await this.#pieces.next()).value;
  }

  /** Takes one piece from the primary to the replica. */
  async pass() {
    const piece = await this.pull();
    this.passedBytes += piece.length;
    this.largestPieceBytes = Math.max(this.largestPieceBytes, piece.length);
    for (let at = 0; at < piece.length;) {
      await take(this.receiver, piece.subarray(at, at += this.cut()));
    }
  }

  get isCaughtUp() {
    const { phase, offset } = this.receiver;
    return phase === "following" && offset === this.primary.stream.position().offset;
  }

  async catchUp(eachPiece = () => {}) {
    while (!this.isCaughtUp) {
      await this.pass();
      if (this.receiver.phase === "copying") eachPiece();
    }
  }

  close() {
    this.#stop.abort();
    this.receiver.close();
  }
}

/** Gives a receiver some bytes, and has it apply the units that they complete. */
export async function take(receiver, bytes) {
  receiver.add(bytes);
  await receiver.apply();
}

/** Makes a replica a primary, as REPLICAOF NO ONE does. */
export function promote({ store, stream }) {
  store.lockAll();
  stream.lead();
  store.role.isFollower = false;
  store.unlock();
}
