/** How a command on any thread asks the main thread to stop the server. */

const NONE = 0;
const [MADE, URGENT, SAVE, NO_SAVE] = [1, 2, 4, 8];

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
    return (Atomics.load(this.#word, 0) & URGENT) !== 0;
  }

  /** Whether the dump is to be saved, or null to leave that to the schedule. */
  get saves(): boolean | null {
    const request = Atomics.load(this.#word, 0);
    return (request & SAVE) !== 0 ? true : (request & NO_SAVE) !== 0 ? false : null;
  }

  make(isUrgent: boolean, saves: boolean | null = null): void {
    const saving = saves === null ? 0 : saves ? SAVE : NO_SAVE;
    Atomics.store(this.#word, 0, MADE | (isUrgent ? URGENT : 0) | saving);
    Atomics.notify(this.#word, 0);
  }

  /** Resolves to true once there is a request, or to false if `signal` aborts first. */
  async made(signal: AbortSignal): Promise<boolean> {
    signal.addEventListener("abort", () => Atomics.notify(this.#word, 0));
    if (!signal.aborted) await Atomics.waitAsync(this.#word, 0, NONE).value;
    return this.isMade;
  }
}
