/**
 * Settings that change while the server runs. Shared memory holds every change made since the
 * start, as JSON, and a version. Each thread keeps a plain `Settings` object, which costs nothing
 * to read, and brings it up to date in place when the version has moved.
 */
import { Lock, LOCK_BYTES } from "../../memory/lock.ts";
import type { Field, Settings } from "../settings.ts";

/** New values for some settings, and for some of `directives`. */
export type Changes = Partial<Pick<Settings, Field | "directives" | "limitsAtStart">>;

/**
 * Told of each change, with the fields that now differ. It may be called in the middle of a command
 * that holds shards' locks, so it must take none, and must not throw.
 */
export type SettingsListener = (changed: ReadonlySet<Field>) => void;

// The memory: | lock | version | length of the text | text |
const VERSION = 0;
const TEXT_LENGTH = 1;
const TEXT_OFFSET = LOCK_BYTES + 8;
/** Above what the longest values of all that can change would take. Unused pages cost nothing. */
const MAX_TEXT_BYTES = 2 ** 20;

/** One thread's view of the settings. */
export class LiveSettings {
  readonly #settings: Settings;
  readonly #lock: Lock;
  readonly #words: Int32Array;
  readonly #text: Uint8Array;
  readonly #listeners = new Set<SettingsListener>();
  #version = 0;

  /** Makes the memory that all of a server's threads share. */
  static reserve(): SharedArrayBuffer {
    return new SharedArrayBuffer(TEXT_OFFSET + MAX_TEXT_BYTES);
  }

  /** `settings` is this thread's copy of those that the server started with. */
  constructor(settings: Settings, memory: SharedArrayBuffer = LiveSettings.reserve()) {
    this.#settings = settings;
    this.#lock = new Lock(memory);
    this.#words = new Int32Array(memory, LOCK_BYTES, 2);
    this.#text = new Uint8Array(memory, TEXT_OFFSET);
  }

  /** Takes in what other threads have changed. It costs one load when they have changed nothing. */
  refresh(): void {
    if (this.#words[VERSION] !== this.#version) this.#catchUp();
  }

  /**
   * Changes settings for every thread, all of them or none. This thread has the new values on
   * return, and any other has them after its next `refresh`. The values must be valid.
   * `alongside` updates copies that are kept elsewhere, before any later change can.
   */
  update(changes: Changes, alongside?: () => void): void {
    this.#lock.hold(() => {
      const before = this.#read();
      const directives = { ...before.directives, ...changes.directives };
      const text = new TextEncoder().encode(JSON.stringify({ ...before, ...changes, directives }));
      alongside?.();
      this.#text.set(text);
      this.#words[TEXT_LENGTH] = text.length;
      Atomics.add(this.#words, VERSION, 1);
    });
    Atomics.notify(this.#words, VERSION);
    this.#catchUp();
  }

  /** Gives `work` the newest settings and the fields and directives that have been set, and holds changes back. */
  whileUnchanging(
    work: (settings: Settings, changed: Field[], directives: Settings["directives"]) => void,
  ): void {
    this.#lock.hold(() => {
      const { directives = {}, limitsAtStart: _, ...changes } = this.#read();
      work({ ...this.#settings, ...changes }, Object.keys(changes) as Field[], directives);
    });
  }

  /** Calls `listener` on this thread after each change. Returns what stops that. */
  onChange(listener: SettingsListener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Refreshes as soon as anything changes, so that an idle thread's listeners hear of it too. */
  async follow(signal: AbortSignal): Promise<void> {
    signal.addEventListener("abort", () => Atomics.notify(this.#words, VERSION));
    while (!signal.aborted) {
      await Atomics.waitAsync(this.#words, VERSION, this.#version).value;
      this.refresh();
    }
  }

  #catchUp(): void {
    const { directives, ...changes } = this.#lock.hold(() => {
      this.#version = this.#words[VERSION];
      return this.#read();
    });
    Object.assign(this.#settings.directives, directives);
    const changed = new Set(
      (Object.keys(changes) as Field[]).filter((field) =>
        JSON.stringify(changes[field]) !== JSON.stringify(this.#settings[field])
      ),
    );
    if (changed.size === 0) return;
    for (const field of changed) Object.assign(this.#settings, { [field]: changes[field] });
    for (const listener of this.#listeners) listener(changed);
  }

  #read(): Changes {
    const text = this.#text.slice(0, this.#words[TEXT_LENGTH]);
    return text.length === 0 ? {} : JSON.parse(new TextDecoder().decode(text));
  }
}
