/** Why a link cannot go on. After any of these, a new link may be tried from the current position. */
export type StreamFailure =
  /** The backlog has overwritten what the replica still lacks. */
  | "fell-behind"
  /** This server's data no longer follows on from what the link has carried. */
  | "history-changed"
  /** This server has only part of its own primary's data, so it has nothing to send. */
  | "incomplete"
  /** The keys that a move was copying have been flushed. */
  | "flushed"
  | "does-not-fit"
  /** The disk does not take what has to wait before it can be applied. */
  | "cannot-spool"
  | "damaged"
  | "log-failing";

export class StreamError extends Error {
  constructor(readonly reason: StreamFailure, message: string) {
    super(message);
  }
}

export function historyChanged(): StreamError {
  return new StreamError("history-changed", "this server's history of changes has branched off");
}

export function damaged(cause: string): StreamError {
  return new StreamError("damaged", `the primary's stream is damaged: ${cause}`);
}
