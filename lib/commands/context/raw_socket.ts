/** A socket that no longer carries requests and replies. It is closed when its taker is done. */
export interface RawSocket {
  /** Resolves to 0 at the end. One read at a time. */
  read(space: Uint8Array): Promise<number>;
  /** May take only a prefix. One write at a time. */
  write(bytes: Uint8Array): Promise<number>;
  /** Fails any pending read or write. Closing twice is harmless. */
  close(): void;
}
