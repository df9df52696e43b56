/** How a command on any thread asks the main thread to stop the server. */

const [NONE, ORDERLY, URGENT] = [0, 1, 2];

export class ShutdownRequest {
  readonly #word: Int32Array<SharedArrayBuffer>;

  static reserve(): SharedArrayBuffer {
    return new SharedArrayBuffer(4);
  }

  constructor(memory: SharedArrayBuffer) {
    this.#word = new Int32Array(memory);
  }

  get isMade(): boolean {
    return Atomics.load(this.#word, 0) !== NONE;
  }

  /** Whether the server is not to wait for its replicas. */
  get isUrgent(): boolean {
    return Atomics.load(this.#word, 0) === URGENT;
  }

  make(isUrgent: boolean): void {
    Atomics.store(this.#word, 0, isUrgent ? URGENT : ORDERLY);
    Atomics.notify(this.#word, 0);
  }

  /** Resolves to true once there is a request, or to false if `signal` aborts first. */
  async made(signal: AbortSignal): Promise<boolean> {
    signal.addEventListener("abort", () => Atomics.notify(this.#word, 0));
    if (!signal.aborted) await Atomics.waitAsync(this.#word, 0, NONE).value;
    return this.isMade;
  }
}
